/* The serial port by itself, with no protocol on it. */
#include "adt/frame.h"
#include "adt/io/device.h"
#include "gateway/doctor/doctor.h"

#include <grp.h>
#include <poll.h>
#include <string.h>
#include <sys/stat.h>
#include <termios.h>
#include <unistd.h>

#define LISTEN_TIME (300 * MILLISECOND)
#define LDI_LISTEN_TIME (2 * SECOND)
#define ACI_LISTEN_TIME SECOND

enum {
    LDI_USUAL_BAUD = 38400,
    ACI_ENQUIRY = 0x05,
    ACI_TRIES = 2,
};

static void report_access(struct findings *findings, const char *path,
                          const struct adt_device *device)
{
    struct stat status = {0};
    fstat(device->descriptor, &status);
    const struct group *group = getgrgid(status.st_gid);
    findings_add(findings, VERDICT_OK, "port", "%s is a free %s, of group %s and mode %03o", path,
                 device->uart ? "serial port" : "pty", group ? group->gr_name : "(unnamed)",
                 status.st_mode & ACCESSPERMS);
    if (strstr(path, "/dev/ttyUSB") == path || strstr(path, "/dev/ttyACM") == path) {
        findings_add(findings, VERDICT_WARNING, "port",
                     "this name can change at a reboot; use its link in /dev/serial/by-id");
    }
}

static void report_rates(struct findings *findings, const struct config_library *library,
                         const struct adt_device *device)
{
    struct buffer list = {0};
    bool takes_best = false;
    buffer_format(&list, "the port takes");
    for (size_t i = 0; i < device->rate_count; i++) {
        buffer_format(&list, "%s %u", i > 0 ? "," : "", device->rates[i]);
        takes_best |= device->rates[i] == library->max_baud;
    }
    findings_add(findings, takes_best ? VERDICT_OK : VERDICT_WARNING, "rates", "%s baud%s",
                 (const char *)list.data,
                 takes_best ? "" : ", but not max_baud; a lower rate will be offered");
    buffer_free(&list);
}

bool doctor_check_port(struct findings *findings, const struct config_library *library)
{
    struct adt_device device;
    struct error error;
    if (!adt_device_open(&device, library->port, &error)) {
        findings_add(findings, VERDICT_PROBLEM, "port", "%s", error.text);
        return false;
    }
    report_access(findings, library->port, &device);
    report_rates(findings, library, &device);
    adt_device_close(&device);
    return true;
}

enum heard {
    HEARD_NOTHING,
    HEARD_SOMETHING_ELSE,
    HEARD_ADT,
    HEARD_LDI,
};

static enum heard listen_for(int descriptor, uint64_t time)
{
    struct adt_decoder decoder = {0};
    struct ldi_detector ldi = {0};
    enum heard heard = HEARD_NOTHING;
    struct pollfd port = {.fd = descriptor, .events = POLLIN};
    uint64_t end = clock_now() + time;
    uint8_t byte = 0;
    while (heard < HEARD_ADT && clock_now() < end &&
           poll(&port, 1, (int)clock_milliseconds_until(end, clock_now())) > 0 &&
           read(descriptor, &byte, 1) == 1) {
        struct adt_frame frame;
        if (adt_decoder_feed(&decoder, byte, &frame) == ADT_DECODED_FRAME &&
            frame.length == frame.declared_length) {
            heard = HEARD_ADT;
        } else if (ldi_detector_feed(&ldi, byte)) {
            heard = HEARD_LDI;
        } else {
            heard = HEARD_SOMETHING_ELSE;
        }
    }
    adt_decoder_free(&decoder);
    return heard;
}

bool doctor_listen_at_other_rates(struct findings *findings, const char *path)
{
    struct adt_device device;
    struct error error;
    if (!adt_device_open(&device, path, &error)) {
        return false;
    }
    enum heard heard = HEARD_NOTHING;
    for (size_t i = 0; heard < HEARD_ADT && i < device.rate_count; i++) {
        uint32_t baud = device.rates[i];
        if (baud != ADT_DEFAULT_BAUD && adt_device_set_baud(&device, baud)) {
            tcflush(device.descriptor, TCIFLUSH);
            heard = listen_for(device.descriptor,
                               baud == LDI_USUAL_BAUD ? LDI_LISTEN_TIME : LISTEN_TIME);
        }
    }
    if (heard == HEARD_LDI) {
        findings_add(findings, VERDICT_PROBLEM, "link", "%s: at %u baud, %s",
                     adt_diagnosis_name(ADT_DIAGNOSIS_LDI), device.baud,
                     adt_diagnosis_advice(ADT_DIAGNOSIS_LDI));
    } else if (heard == HEARD_ADT) {
        findings_add(findings, VERDICT_PROBLEM, "link",
                     "rate: the other end speaks ADT at %u baud, and does not return to 9600 for a "
                     "login; restart the library, or set its port to start at 9600",
                     device.baud);
    }
    adt_device_set_baud(&device, ADT_DEFAULT_BAUD);
    adt_device_close(&device);
    return heard >= HEARD_ADT;
}

/* An HP drive announces itself with ENQ. ACI has two stop bits, but after a lone byte the idle line
 * supplies the second, and a receiver looks only at the first. */
bool doctor_try_aci(struct findings *findings, const char *path)
{
    struct adt_device device;
    struct error error;
    if (!adt_device_open(&device, path, &error)) {
        return false;
    }
    const uint8_t enquiry = ACI_ENQUIRY;
    enum heard heard = HEARD_NOTHING;
    for (int tries = 0;
         heard == HEARD_NOTHING && tries < ACI_TRIES && write(device.descriptor, &enquiry, 1) == 1;
         tries++) {
        heard = listen_for(device.descriptor, ACI_LISTEN_TIME);
    }
    adt_device_close(&device);
    if (heard == HEARD_SOMETHING_ELSE) {
        findings_add(findings, VERDICT_PROBLEM, "link",
                     "aci: the other end ignores a Port Login but answers ENQ, as a library does "
                     "that speaks HP's older ACI; adtgw does not speak it, so set the bay to ADT "
                     "(ADI) if the library allows that");
    }
    return heard == HEARD_SOMETHING_ELSE;
}
