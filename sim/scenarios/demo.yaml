# The simulated truth for missions/demo.yaml: a made-up bed, 17 m deep, about a third of it hypoxic.
depth: demo_depth.csv
oxygen:
  oxycline_m: 7.9
