"""Usage: time_server.py BOOT_TIME. An NTP server to run inside the guest, which can reach no other.

It counts from the boot, so it is independent of the clock that it corrects.
"""

import socket
import struct
import sys
import time

PORT = 1123
SECONDS_1900_TO_1970 = 2_208_988_800

with socket.socket(type=socket.SOCK_DGRAM) as server:
    server.bind(("127.0.0.1", PORT))
    while True:
        request, client = server.recvfrom(1024)
        now = float(sys.argv[1]) + time.clock_gettime(time.CLOCK_BOOTTIME)
        stamp = int((now + SECONDS_1900_TO_1970) * 2**32) % 2**64
        # RFC 5905: version 4, a server, stratum 1.
        head = struct.pack("!BBBbII4s", 0x24, 1, request[2], -10, 0, 0, b"TEST")
        server.sendto(head + struct.pack("!Q8sQQ", stamp, request[40:48], stamp, stamp), client)
