"""A crew's surveys in a real browser and through the API, and real NMEA logs."""
