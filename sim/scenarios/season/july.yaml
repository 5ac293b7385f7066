# One day of a simulated summer on missions/demo.yaml, in which the oxycline rises.
start: 2026-07-08T09:00:00-04:00
depth: ../demo_depth.csv
oxygen:
  oxycline_m: 10.0
