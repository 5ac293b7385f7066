"""The crew's page and API. With no heartbeat to delay, they are served from a thread of the run's own process."""
