# A boat of a BlueBoat's size with a 64-bit Raspberry Pi of your own. boatctl runs on that Pi and both instruments are
# on its USB ports, so losing the link to the shore interrupts nothing. Dry runs use this rig unless given another.
# Wiring, parts, controller settings and the systemd unit: README.md in this folder.
name: onboard

boat:
  connection: udpin:127.0.0.1:14551   # add a UDP client endpoint for this port to the boat's MAVLink router

sonde:
  driver: ysi_exo
  port: /dev/ttyUSB0                  # `boatctl ports` lists them; a /dev/serial/by-id/ name survives replugging
  lag_s: 5                            # T63 of the oxygen sensor
  stowed_in_air: true                 # the cradle lifts the sensors just clear of the water

winch:
  driver: roboclaw
  port: /dev/ttyACM0
  line_length_m: 60
  speed_mps: 0.4
  drum: {core_diameter_mm: 150, width_mm: 200, line_diameter_mm: 6.5, spare_m: 3}
  options:
    counts_per_turn: 6400             # a 64-count encoder behind a 100:1 worm gear
    snag_current_a: 4                 # about twice what raising the sonde draws

battery:
  capacity_wh: 2128                   # eight 266 Wh packs
  chemistry: li-ion
  cells: 4
  reserve_fraction: 0.2
