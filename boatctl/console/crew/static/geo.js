// Distances and bearings between [lat, lon] pairs, worked out on the phone so that they go on without a link.
const RADIUS_M = 6371008.8, RADIAN = Math.PI / 180;
const PASSED_M = 15;

// Metres east and north. A lake is small enough to be flat.
function offset([lat, lon], [toLat, toLon]) {
  const east = ((((toLon - lon) % 360) + 540) % 360) - 180;
  return [east * RADIAN * RADIUS_M * Math.cos(((lat + toLat) / 2) * RADIAN), (toLat - lat) * RADIAN * RADIUS_M];
}

export const metres = (from, to) => Math.hypot(...offset(from, to));
export const bearing = (from, to) => (Math.round(Math.atan2(...offset(from, to)) / RADIAN) + 360) % 360;
export const length = (path) => path.slice(1).reduce((sum, point, index) => sum + metres(path[index], point), 0);
export const distanceText = (m) => (m < 1000 ? `${Math.round(m)} m` : `${(m / 1000).toFixed(m < 1e4 ? 2 : 1)} km`);

// The points of a route that are still ahead of a boat.
export function ahead(route, here) {
  const gaps = route.slice(1).map((end, index) => {
    const [[ax, ay], [bx, by]] = [offset(here, route[index]), offset(here, end)];
    const share = Math.min(Math.max(-(ax * (bx - ax) + ay * (by - ay)) / ((bx - ax) ** 2 + (by - ay) ** 2 || 1), 0), 1);
    return Math.hypot(ax + share * (bx - ax), ay + share * (by - ay));
  });
  const rest = route.slice(gaps.indexOf(Math.min(...gaps)) + 1);
  while (rest.length > 1 && metres(here, rest[0]) < PASSED_M) rest.shift();
  return rest;
}

// "46.0089, -89.6965", "N 46 00.534 W 89 41.790" or 46°00'32"N 89°41'47"W. Null if it is none of these.
export function parsePosition(text) {
  const plain = text.toUpperCase().replace(/[−–]/g, "-");
  const parts = (plain.includes(".") ? plain : plain.replace(/(\d),(\d)/g, "$1.$2")).match(/-?\d+(\.\d+)?/g) ?? [];
  const letters = plain.replace(/[^A-Z]/g, "");
  if (![2, 4, 6].includes(parts.length) || !/^([NS][EW])?$/.test(letters)) return null;
  const [lat, lon] = [parts.slice(0, parts.length / 2), parts.slice(parts.length / 2)].map((half, axis) => {
    const [degrees, ...rest] = half.map((part) => Math.abs(Number(part)));
    const size = rest.reduce((sum, part, index) => sum + (part < 60 ? part : NaN) / 60 ** (index + 1), degrees);
    return half[0].startsWith("-") || letters[axis] === "SW"[axis] ? -size : size;
  });
  return Math.abs(lat) <= 90 && Math.abs(lon) <= 180 ? [lat, lon] : null;
}
