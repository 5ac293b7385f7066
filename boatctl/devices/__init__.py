"""The boat, the winch and the sonde: protocols, clock, ports and drivers."""
