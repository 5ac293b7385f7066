# The least that does the job: an optical probe with no depth sensor, a stepper winch, and a Raspberry Pi on a small
# hull. Depths come from the length of line and are marked so. A stepper cannot feel a stall, so two switches stand in.
# The slack switch is how it feels for the bed, which is slow: fit a depth sounder, or bring a chart.
# Wiring, parts and controller settings: README.md in this folder.
name: low-cost

boat:
  connection: /dev/serial0            # the Pi's own UART, to the autopilot's TELEM2
  baud: 115200

sonde:
  driver: yosemitech_y504
  port: /dev/ttyUSB0                  # a USB to RS-485 adapter
  lag_s: 10
  stowed_in_air: true                 # the cradle lifts the sensors just clear of the water
  altitude_m: 270                     # of your lake: this probe's mg/L is computed from it
  salinity_psu: 0

winch:
  driver: tic
  port: /dev/ttyUSB1                  # a USB to TTL adapter on RX and TX; the Tic's own USB is not a serial port
  line_length_m: 20                   # ask the maker how deep the probe may go
  speed_mps: 0.25
  drum: {core_diameter_mm: 110, width_mm: 120, line_diameter_mm: 6, spare_m: 2}
  options:
    counts_per_turn: 8000             # 200 steps, in quarter steps, behind a 10:1 gear
    crc: true                         # turn on CRC for commands and responses in the Tic too
    stowed_switch: true               # as the reverse limit switch
    slack_switch: true                # as the forward limit switch

battery:
  capacity_wh: 600                    # 12 V, 50 Ah
  chemistry: lifepo4                  # its voltage tells the charge only near full and empty: you may be asked
  cells: 4
  idle_w: 12
