# No computer on the boat. boatctl runs on a laptop on the shore, and one 57,600-baud telemetry radio carries the
# autopilot, the sonde and the winch. If the radio drops out, the winch stops by itself within two seconds.
# Wiring, parts and controller settings: README.md in this folder.
name: one-radio

boat:
  connection: /dev/ttyUSB0            # the ground radio; COM3 or the like on Windows
  baud: 57600

sonde:
  driver: ysi_exo
  port: autopilot://SERIAL4           # a spare UART, through an RS-232 level shifter; set SERIAL4_PROTOCOL to 28
  lag_s: 5
  stowed_in_air: true                 # the cradle lifts the sensors just clear of the water

winch:
  driver: roboclaw
  port: autopilot://SERIAL5           # set SERIAL5_PROTOCOL to 28
  baud: 38400
  line_length_m: 40
  speed_mps: 0.3
  drum: {core_diameter_mm: 150, width_mm: 200, line_diameter_mm: 6.5, spare_m: 3}
  options:
    counts_per_turn: 6400             # a 64-count encoder behind a 100:1 worm gear
    snag_current_a: 4

battery:
  capacity_wh: 1064                   # four 266 Wh packs
  chemistry: li-ion
  cells: 4
