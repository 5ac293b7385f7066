# A made-up kettle lake of 9.4 acres, the size of the one in the field trial of Lipor et al. (arXiv 1509.08387).
name: Kettle Lake (simulated)
lake:
  shoreline: demo.geojson
  margin_m: 10
launch: {lat: 42.280675, lon: -83.806698}
survey:
  strips: 5
  resolution_m: 3
