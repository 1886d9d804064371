"""The household's page, and the metrics for Prometheus."""

from meterd.node.web.server import WebServer

__all__ = ["WebServer"]
