"""Reads five registers again and again with a Python library, as its documentation shows."""

import sys


def with_minimalmodbus(port: str, baud: int, reads: int) -> None:
    import minimalmodbus  # type: ignore[import-untyped]

    instrument = minimalmodbus.Instrument(port, 1)
    assert instrument.serial is not None
    instrument.serial.baudrate, instrument.serial.timeout = baud, 1
    for _ in range(reads):
        print(instrument.read_registers(2, 5))


def with_pymodbus(port: str, baud: int, reads: int) -> None:
    from pymodbus.client import ModbusSerialClient

    with ModbusSerialClient(port, baudrate=baud) as client:
        for _ in range(reads):
            print(client.read_holding_registers(2, count=5, slave=1).registers)


if __name__ == "__main__":
    library = {"minimalmodbus": with_minimalmodbus, "pymodbus": with_pymodbus}[sys.argv[1]]
    library(sys.argv[2], int(sys.argv[3]), int(sys.argv[4]))
