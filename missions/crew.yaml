# Island Lake, for people in their own boat with a hand-held meter. To rehearse at a desk:
#   boatctl run missions/crew.yaml --crew --sim
name: Island Lake (simulated)
lake:
  shoreline: island.geojson
  depth_chart: island_depth.csv   # with a chart, a few casts are enough
launch: {lat: 45.310649, lon: -85.205472}
boat: {speed_mps: 2.5}            # first guesses: the run learns your own
cast: {time_s: 300}
limits: {duration_h: 6}
survey:
  planner: adaptive
