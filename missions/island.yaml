# A made-up lake with an island, a depth chart and a swimming area. Paths are relative to this file.
#   boatctl check missions/island.yaml
#   boatctl run missions/island.yaml --sim
name: Island Lake (simulated)

lake:
  shoreline: island.geojson       # islands are the polygon's holes
  depth_chart: island_depth.csv   # points along contours
  margin_m: 12                    # kept from the shore, the island and no-go areas
  no_go:                          # each a file or a list of corners; it may overlap the land
    - - {lat: 45.31029, lon: -85.20107}
      - {lat: 45.31011, lon: -85.19850}
      - {lat: 45.31120, lon: -85.19850}
      - {lat: 45.31120, lon: -85.20110}

launch: {lat: 45.310649, lon: -85.205472}   # at the shore

hypoxia:
  below_mg_l: 2.0

cast:
  clearance_m: 0.5                # the sonde stops this far above the bed

limits:
  duration_h: 6                   # the boat is back by then, finished or not

survey:
  planner: strips
  strips: 6                       # on each side of a spine, which is laid through the chart's deep water
  resolution_m: 5                 # the zone's edge is found to within this
