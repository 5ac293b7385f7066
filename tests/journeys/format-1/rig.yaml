name: blueboat
boat: {connection: 'udpin:127.0.0.1:14551'}
sonde: {driver: ysi_exo, port: /dev/ttyUSB0, lag_s: 5.0}
winch:
  driver: roboclaw
  port: /dev/ttyACM0
  options: {counts_per_turn: 6400, snag_current_a: 4}
  line_length_m: 60.0
  speed_mps: 0.4
  drum: {core_diameter_mm: 150.0, width_mm: 200.0, line_diameter_mm: 6.5, spare_m: 3.0}
battery: {capacity_wh: 2128.0, reserve_fraction: 0.2}
