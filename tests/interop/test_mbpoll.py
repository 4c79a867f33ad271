"""mbpoll as the master of `rtuctl simulate`."""

import re

import pytest

SWITCHES = 'name = "switches"\n[[point]]\nname = "s{n}"\nrepeat = 12\ntable = "coil"\nregister = 0\naccess = "rw"\n'


@pytest.fixture
def mbpoll(desk):
    def run(options, values="", code=0):
        ran = desk.run(f"mbpoll -m rtu -b 9600 -P none -0 -1 {options} ./bus {values}", code=code)
        return re.findall(r"^\[\d+\]:\s+(\S+)", ran.stdout, re.MULTILINE) if code == 0 else ran.stderr

    return run


def test_mbpoll_reads_every_table(desk, mbpoll):
    desk.start("rtuctl simulate --link bus").stdout.readline()
    assert mbpoll("-a 1 -t 4:hex -r 12 -c 4") == ["0x0003", "0x4321", "0x002B", "0xFFFF"]
    assert mbpoll("-a 1 -t 3 -r 9") == desk.read("-p ./bus -d evowl-rx batch")
    assert mbpoll("-a 1 -t 0 -r 0 -c 4") == mbpoll("-a 1 -t 1 -r 0 -c 4") == ["0", "1", "0", "0"]
    assert mbpoll("-a 3 -b 115200 -t 4:int -r 4") == desk.read("-p ./bus -d ev10 -a 3 max_steps")
    assert mbpoll("-a 4 -t 4:float -r 183") == desk.read("-p ./bus -d wrx900 -a 4 ch1.battery")
    assert "Illegal data address" in mbpoll("-a 2 -t 4 -r 4", code=1)


def test_registers_written_by_either_are_read_by_the_other(desk, mbpoll):
    desk.start("rtuctl simulate -d wrx900 --link bus").stdout.readline()
    mbpoll("-t 4:float -r 529", "25.5 10.25")
    mbpoll("-t 4:int -B -r 949", "70001")
    mbpoll("-t 4 -r 537", "1")
    assert desk.read("-p ./bus -d wrx900 remote.float[12] ch1.transmitter_id remote.bool1") == ["25.5", "10.25", "70001", "true"]
    desk.run("rtuctl write -p ./bus -d wrx900 remote.float3=-0.75 ch2.transmitter_id=123456")
    assert mbpoll("-t 4:float -r 533") + mbpoll("-t 4:int -B -r 951") == ["-0.75", "123456"]


def test_coils_written_by_either_are_read_by_the_other(desk, mbpoll):
    (desk.path / "switches.toml").write_text(SWITCHES)
    desk.start("rtuctl simulate -d switches.toml --link bus").stdout.readline()
    mbpoll("-t 0 -r 0", "1")
    mbpoll("-t 0 -r 2", "1 0 0 1 0 0 0 0 1")
    desk.run("rtuctl write -p ./bus coil:11=on")
    expected = "1 0 1 0 0 1 0 0 0 0 1 1".split()
    assert mbpoll("-t 0 -r 0 -c 12") == expected
    assert desk.read("-p ./bus coil:0..11") == [str(bit == "1").lower() for bit in expected]
