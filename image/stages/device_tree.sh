#!/bin/bash
# Usage: device_tree.sh DTB. Enables UART1 for the meter and I2C0 for the display.
# Debian's tree has no __symbols__, so an overlay could not name its nodes.
set -euo pipefail
tree=$1
uart=/soc/serial@1c28400
pins=/soc/pinctrl@1c20800/uart1-pins
i2c=/soc/i2c@1c2ac00

# Nothing refers to the pins yet, so they have no handle.
handle=1000
fdtput --type x "$tree" $pins phandle $handle
fdtput --type x "$tree" $uart pinctrl-0 $handle
fdtput --type s "$tree" $uart pinctrl-names default
fdtput --type s "$tree" $uart status okay
fdtput --type s "$tree" $i2c status okay

# These fix the names /dev/ttyS1 and /dev/i2c-0.
fdtput --type s "$tree" /aliases serial1 $uart
fdtput --type s "$tree" /aliases i2c0 $i2c
