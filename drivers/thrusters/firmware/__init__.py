"""Reference firmware for the valve board. `MAIN` is the file to copy to a Raspberry Pi Pico."""

from pathlib import Path

MAIN = Path(__file__).with_name("main.py")
