"""Runs inside the guest. Takes shell commands from a virtio port, a JSON object a line, runs them
side by side, and answers each when it ends."""

import base64
import glob
import json
import os
import subprocess
import threading
import time

ENVIRONMENT = {"PATH": "/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin", "HOME": "/root"}
writing = threading.Lock()


def send(port, message):
    line = json.dumps(message).encode() + b"\n"
    with writing:
        while line:
            line = line[os.write(port, line):]


def serve(port, request):
    # Files, not pipes: a command may leave a daemon behind that keeps them open.
    with open(os.memfd_create("stdout"), "w+b") as out, \
            open(os.memfd_create("stderr"), "w+b") as err:
        status = subprocess.run(["sh", "-c", request["command"]], env=ENVIRONMENT, cwd="/root",
                                input=base64.b64decode(request["stdin"]), stdout=out, stderr=err,
                                start_new_session=True).returncode
        answer = {"id": request["id"], "status": status}
        for name, stream in ("stdout", out), ("stderr", err):
            stream.seek(0)
            answer[name] = base64.b64encode(stream.read()).decode()
    send(port, answer)


def main():
    while not glob.glob("/dev/vport*"):
        time.sleep(0.05)
    port = os.open(glob.glob("/dev/vport*")[0], os.O_RDWR)
    send(port, {"id": "boot"})
    for line in open(port, "rb"):
        threading.Thread(target=serve, args=(port, json.loads(line)), daemon=True).start()


main()
