"""Day-ahead energy planning and neighbourhood trading for smart-meter boards."""
