"""An SD card as a file: flashed from the built image, and read without mounting it."""

import json
import lzma
import subprocess
from dataclasses import dataclass
from pathlib import Path

BUILT = Path(__file__).resolve().parents[2] / "build/image"
IMAGE = BUILT / "meterd-nanopi-neo2.img.xz"
SECTOR = 512
CARD_BYTES = 7_948_206_080  # What is sold as 8 GB.
SETTINGS, SYSTEM, SPARE, DATA = range(4)


def output(*command):
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout


@dataclass(frozen=True)
class Card:
    path: Path

    def flash(self):
        blank = bytes(2**20)
        with lzma.open(IMAGE) as image, self.path.open("wb") as card:
            while block := image.read(len(blank)):
                if block == blank:
                    card.seek(len(block), 1)
                else:
                    card.write(block)
            card.truncate(CARD_BYTES)

    def copy(self, path):
        output("cp", "--sparse=always", self.path, path)
        return Card(path)

    def partitions(self):
        return json.loads(output("sfdisk", "--json", self.path))["partitiontable"]["partitions"]

    def offset(self, partition):
        return self.partitions()[partition]["start"] * SECTOR

    def read(self, offset, size):
        with self.path.open("rb") as card:
            card.seek(offset)
            return card.read(size)

    def extract(self, partition, folder):
        file_system = f"{self.path}?offset={self.offset(partition)}"
        command = ["debugfs", "-R", f"rdump / {folder}", file_system]
        subprocess.run(command, check=True, capture_output=True)

    def save_setting(self, name, data):
        drive = f"{self.path}@@{self.offset(SETTINGS)}"
        subprocess.run(["mcopy", "-o", "-i", drive, "-", f"::{name}"], input=data, check=True)

    def setting(self, name):
        return output("mtype", "-i", f"{self.path}@@{self.offset(SETTINGS)}", f"::{name}")
