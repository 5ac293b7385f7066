oxygen: {oxycline_m: 3.0}
faults:
  - {kind: packet_loss, at_s: 0, for_s: 60, amount: 0.05}
