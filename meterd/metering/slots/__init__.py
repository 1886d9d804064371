"""From readings to the energy of each quarter hour. docs/slots.md has the rules."""
