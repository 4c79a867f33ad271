"""The metrics page, judged by Prometheus's own checker."""

import http.client
import subprocess

from conftest import free_port


def test_promtool_accepts_every_point_of_every_device(desk):
    names = ["evowl-rx", "ww-30pt", "ev10", "wrx900", "radioplc"]
    devices = "".join(f'[[bus.device]]\nprofile = "{name}"\naddress = {n}\npoints = "*"\n' for n, name in enumerate(names, 1))
    (desk.path / "site.toml").write_text(f'every = "1h"\n[[bus]]\nport = "sim"\n{devices}')
    port = free_port()
    poll = desk.start(f"rtuctl poll -c site.toml --metrics {port}")
    poll.stdout.readline()
    connection = http.client.HTTPConnection("127.0.0.1", port)
    connection.request("GET", "/metrics")
    page = connection.getresponse().read().decode()

    checked = subprocess.run(["promtool", "check", "metrics"], input=page, capture_output=True, text=True)
    assert (checked.returncode, checked.stdout + checked.stderr) == (0, "")
    assert 'rtuctl_value{device="ww-30pt",point="peak",unit="°C"} 31.2' in page
    assert 'rtuctl_quality{device="evowl-rx",point="probe2.t1",quality="docked"} 1' in page
    assert 'rtuctl_value{device="evowl-rx",point="probe2.t1"' not in page
