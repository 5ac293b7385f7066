# The demo's lake on a day when things go wrong, none of them for good:
#   boatctl run missions/demo.yaml --sim --scenario sim/scenarios/bad-day.yaml
depth: demo_depth.csv
oxygen: {oxycline_m: 7.9}
current: {speed_mps: 0.15, towards_deg: 90}
faults:
  - {kind: packet_loss, at_s: 0, amount: 0.1}
  - {kind: link_loss, at_s: 300, during: lowering, for_s: 60}
  - {kind: winch_reboot, at_s: 700, during: bottom}
  - {kind: sonde_zeros, at_s: 1000, during: lowering, for_s: 45}
  - {kind: winch_jam, at_s: 1400, during: raising, for_s: 30}
  - {kind: sounder_silent, at_s: 1800, for_s: 300}
