# One day of a simulated summer on missions/demo.yaml, in which the oxycline rises.
start: 2026-08-05T09:00:00-04:00
depth: ../demo_depth.csv
oxygen:
  oxycline_m: 7.9
