# A crew's boat with a chart plotter. Every section is optional:
#   boatctl run mission.yaml --crew --rig plotter.yaml
name: Skiff with a chart plotter
nmea:
  port: tcp:192.168.1.1:10110     # the plotter's address; or udpin:0.0.0.0:10110, /dev/ttyUSB0 or COM3
  transducer_depth_m: 0.2
sonde:
  driver: typed                   # a person reads the meter; or name a driver and a port, to read it live
  serial_number: 21F104275
  calibrations:
    - {date: 2026-07-14, method: water-saturated air}
