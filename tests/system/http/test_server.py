"""The web server's routes, limits and listener."""

import http.client
import json
import socket
import unittest
from pathlib import Path

import rig

HOST = "[host a]\ninitiator = iqn.2026-12.local.adtgw:admin\n" \
       "[host b]\ninitiator = iqn.2026-12.test:b\nchap_user = b\nchap_secret = never-show-this"


class Server(rig.Case):
    def setUp(self):
        super().setUp()
        self.bench = self.start_rig(gateway="http_listen = 127.0.0.1:0", library=HOST)
        self.port = int(self.bench.status()["listen"]["http"][0].split(":")[1])

    def request(self, path, method="GET", address="127.0.0.1", **headers):
        connection = http.client.HTTPConnection(address, self.port, timeout=rig.PATIENCE)
        self.addCleanup(connection.close)
        connection.request(method, path, headers=headers)
        response = connection.getresponse()
        response.text = response.read().decode()
        return response

    def connect(self):
        return self.enterContext(socket.create_connection(("127.0.0.1", self.port), rig.PATIENCE))

    def test_each_route_has_its_type_and_safe_headers_and_no_secret(self):
        for path, kind in [("/", "text/html"), ("/status.json", "application/json"),
                           ("/elements.json?library=main", "application/json"),
                           ("/metrics", "text/plain; version=0.0.4")]:
            response = self.request(path)
            self.assertEqual(response.status, 200)
            self.assertIn(kind, response.headers["Content-Type"])
            self.assertEqual(response.headers["X-Content-Type-Options"], "nosniff")
            self.assertIn("default-src 'none'", response.headers["Content-Security-Policy"])
            self.assertNotIn("never-show-this", response.text)
            self.assertEqual(self.request(path, "HEAD").status, 200)

    def test_refusals(self):
        for method in "POST", "PUT", "DELETE":
            self.assertEqual(self.request("/", method).status, 405)
        for path in "/../adtgw.conf", "/elements.json", "/elements.json?library=%ff%00", "/<b>":
            self.assertEqual(self.request(path).status, 404)
        self.assertEqual(self.request("/", Host="rebound.example").status, 403)
        self.assertEqual(self.request("/", Host="localhost:8080").status, 200)

    def test_viewing_sends_nothing_over_the_link(self):
        self.run_ok("adtgw", "inventory", self.bench.url)
        requests = self.bench.library.count("command*cdb=[!0]")
        for path in "/", "/status.json", "/metrics":
            self.request(path)
        element_map = json.loads(self.request("/elements.json?library=main").text)
        self.assertEqual(len(element_map["elements"]), 29)
        self.assertEqual(self.bench.library.count("command*cdb=[!0]"), requests)

    def test_metrics_count_moves(self):
        self.run_ok("adtgw", "move", self.bench.url, "slot:1", "drive:0")
        self.run_to_end("adtgw", "move", self.bench.url, "slot:1", "drive:1")
        text = self.request("/metrics").text
        series = dict(line.rsplit(" ", 1) for line in text.splitlines() if line[0] != "#")
        self.assertEqual(series['adtgw_link_up{library="main"}'], "1")
        for result, count in ("good", "1"), ("failed", "1"), ("unknown", "0"):
            name = f'adtgw_moves_total{{library="main",result="{result}"}}'
            self.assertEqual(series[name], count)

    def test_idle_and_malformed_connections_lock_nobody_out(self):
        idle = [self.connect() for _ in range(200)]
        self.connect().sendall(b"\xff\0 nonsense\r\n\r\n")
        self.connect().sendall(b"GET /" + b"a" * 40000)
        self.assertEqual(self.request("/metrics").status, 200)
        self.assertEqual(idle[0].recv(1), b"")
        descriptors = Path(f"/proc/{self.bench.gateway.child.pid}/fd")
        self.assertLess(len(list(descriptors.iterdir())), 100)

    def test_a_reload_moves_the_listener_and_a_refused_one_does_not(self):
        with socket.create_server(("127.0.0.1", 0)) as taken:
            self.bench.configure(gateway=f"http_listen = 127.0.0.1:{taken.getsockname()[1]}")
            reload = self.run_to_end("adtgw", "reload", "-c", self.bench.config_path)
        self.assertEqual(reload.status, 1)
        self.assertIn("Address already in use; change http_listen", reload.log)
        self.assertEqual(self.request("/").status, 200)

        # At first the old listener itself holds the port.
        for address in "127.0.0.1", "127.0.0.2":
            self.bench.reload(gateway=f"http_listen = {address}:{self.port}")
            self.assertEqual(self.request("/", address=address).status, 200)
        self.bench.reload()
        with self.assertRaises(ConnectionRefusedError):
            self.request("/", address="127.0.0.2")


if __name__ == "__main__":
    unittest.main()
