"""Sockets and serial ports, with an explanation when one will not open."""
