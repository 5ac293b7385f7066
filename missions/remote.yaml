# The demo lake, with its stations chosen by a script. In two terminals:
#   boatctl run missions/remote.yaml --sim
#   python missions/remote_dqs.py "THE ADDRESS THAT THE RUN PRINTS"
name: Kettle Lake by script (simulated)
lake:
  shoreline: demo.geojson
  margin_m: 10
launch: {lat: 42.280675, lon: -83.806698}
survey:
  planner: remote
  remote_timeout_s: 300     # with no station for this long, the boat comes home
