# A laptop on the shore, within Wi-Fi range. The sonde is behind a serial server, and the winch is a motor on one of
# the autopilot's outputs. That winch has no encoder: the sonde's depth steers it, so it needs a sonde that has one.
# Wiring, parts and controller settings: README.md in this folder.
name: wifi-servo

boat:
  connection: udpin:0.0.0.0:14550     # the boat's bridge sends to the laptop

sonde:
  driver: insitu_aquatroll
  port: socket://192.168.2.20:4001    # set the server to 19200 baud, even parity; rfc2217:// sets that for you
  lag_s: 15

winch:
  driver: pwm
  line_length_m: 30
  speed_mps: 0.25
  options:
    channel: 9                        # needs SERVO9_FUNCTION 0 and SERVO9_TRIM 1500
    stop_us: 1500
    down_us: 1900                     # 1100 if that winds in
    full_speed_mps: 0.4               # time a few metres at down_us

battery:
  capacity_wh: 1064                   # four 266 Wh packs
  chemistry: li-ion
  cells: 4
