"""A survey with people in place of the autopilot and the winch. The loop, planners and journal are the boat's."""
