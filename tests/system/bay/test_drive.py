"""The drive's answers as sg3_utils reads them, and the log of what it refuses."""

import re
import unittest

import rig

ADC, TAPE = 0, 1


class Drive(rig.Case):
    def setUp(self):
        super().setUp()
        self.bench = self.start_rig(["--dialect", "ratified"], library="dialect = ratified")
        self.bench.library.wait_for("link up")

    def decode(self, lun, cdb, program, option, *flags):
        answer = self.folder / "answer.hex"
        answer.write_text(bytes.fromhex(self.bench.library.do(f"send lun={lun} {cdb}")).hex("\n"))
        decoder = self.run_to_end(program, f"{option}={answer}", *flags)
        self.assertEqual((decoder.status, decoder.log), (0, ""), decoder.output)
        return decoder.output

    def log_page(self, page):
        return self.decode(ADC, f"4d00{0x40 | page:02x}000000000200", "sg_logs", "--in", "--pdt=18")

    def test_sg3_utils_sees_an_empty_drive(self):
        inquiry = self.decode(TAPE, "1200000024", "sg_inq", "--inhex")
        self.assertRegex(inquiry, r"(?s)RMB=1.*type: tape.*ADTGW.*ADI BRIDGE")
        self.assertIn(" serial number: ADTGW0E208\n",
                      self.decode(TAPE, "12018000ff", "sg_vpd", "--inhex"))
        self.assertRegex(self.decode(TAPE, "12018300ff", "sg_vpd", "--inhex"),
                         r"(?s)logical unit:.*T10 vendor id.*ADI BRIDGE      ADTGW0E208\n")

        self.assertEqual(re.findall(r"^ +0x(..) ", self.log_page(0x00), re.MULTILINE),
                         ["00", "11", "12", "13", "14", "2e"])
        status = self.log_page(0x11)
        self.assertEqual(re.findall(r"(\w+)=1", status), ["DINIT", "RAA"])
        self.assertRegex(status, r"(?s)MPRSNT=0.*No DT device activity.*delay: +500 milli")
        self.assertEqual(re.findall(r"[0-9A-F]{2}h: (\d)", self.log_page(0x12)), ["0"] * 64)
        self.assertIn("Recovery not requested", self.log_page(0x13))
        self.assertIn("Lifetime media loads: 0\n", self.log_page(0x14))
        self.assertEqual(re.findall(r": (\d)$", self.log_page(0x2E), re.MULTILINE), ["0"] * 64)

    def refuse(self, command):
        sent = self.run_to_end("adtsim", "ctl", self.bench.library.control_path, "send",
                               *command.split())
        self.assertNotEqual(sent.status, 0)

    def test_each_refused_command_is_logged_once_with_its_bytes(self):
        for _ in range(2):
            for command in ["4d005700000000004000", "151000000800 000000000a020000", "lun=5 00",
                            "lun=1 00"]:
                self.refuse(command)
        self.assertEqual(
            re.findall(r"library main: refused its command (.*?): (../../..)",
                       self.bench.gateway.log),
            [("4d005700000000004000 to our LUN 0", "05/24/00"),
             ("151000000800 to our LUN 0, with the data 000000000a020000", "05/26/00"),
             ("000000000000 to our LUN 5", "05/25/00")])


if __name__ == "__main__":
    unittest.main()
