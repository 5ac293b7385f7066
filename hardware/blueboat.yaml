# A BlueBoat as it comes, with nothing installed on it. boatctl runs on a laptop on the shore, on the base station's
# network. Both instruments are on the boat's USB ports, and BlueOS bridges each to UDP. If the Wi-Fi drops out, the
# winch stops by itself and the boat keeps station. Setting up BlueOS, wiring and parts: README.md in this folder.
name: blueboat

boat:
  connection: udpin:0.0.0.0:14551     # in BlueOS, add a UDP client endpoint to the laptop's address and this port

sonde:
  driver: ysi_exo
  port: udp://192.168.2.2:15000       # a serial bridge in server mode, at 9600 baud
  lag_s: 5                            # T63 of the oxygen sensor
  stowed_in_air: true                 # the cradle lifts the sensors just clear of the water

winch:
  driver: roboclaw
  port: udp://192.168.2.2:15001       # a second bridge, at 38400 baud
  line_length_m: 60
  speed_mps: 0.4
  drum: {core_diameter_mm: 150, width_mm: 200, line_diameter_mm: 6.5, spare_m: 3}
  options:
    counts_per_turn: 6400             # a 64-count encoder behind a 100:1 worm gear
    snag_current_a: 4                 # about twice what raising the sonde draws

battery:
  capacity_wh: 2128                   # 266 Wh for each pack that is fitted: here all eight
  chemistry: li-ion
  cells: 4
