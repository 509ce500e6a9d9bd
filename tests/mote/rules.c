/* The module's rules, one at a time, with a clock that wraps in the middle of each. */
#include "phoenix.h"

#include <assert.h>
#include <string.h>

#define TICKS(seconds) ((uint32_t)(seconds)*PHOENIX_TICKS_PER_SECOND)

static uint32_t now;
static bool is_listening, is_log_full;
static uint8_t beacon[PHOENIX_BEACON_BYTES], record[32];
static unsigned beacons, records;

static uint32_t read_clock(struct phoenix *mote) {
    (void)mote;
    return now;
}

static void broadcast(struct phoenix *mote, const uint8_t *packet, uint8_t length) {
    (void)mote;
    memcpy(beacon, packet, length);
    beacons++;
}

static void switch_radio(struct phoenix *mote, bool is_on) {
    (void)mote;
    is_listening = is_on;
}

static bool append(struct phoenix *mote, const uint8_t *bytes, uint8_t length) {
    (void)mote;
    memcpy(record, bytes, length);
    records += !is_log_full;
    return !is_log_full;
}

static const struct phoenix_port PORT = {read_clock, broadcast, switch_radio, append, NULL};
static struct phoenix listener;

/* Written again here, to make beacons that are sound but for one thing. */
static void seal(uint8_t *packet) {
    uint32_t crc = 0xFFFFFFFF;
    for (int bit = 0; bit < 8 * 12; bit++) {
        crc = crc >> 1 ^ ((crc ^ (uint32_t)packet[bit / 8] >> bit % 8) & 1 ? 0xEDB88320 : 0);
    }
    for (int byte = 0; byte < 4; byte++) {
        packet[15 - byte] = (uint8_t)(~crc >> 8 * byte);
    }
}

static void make_beacon(uint8_t *packet, uint8_t id, uint8_t reboot_count) {
    const uint8_t head[12] = {0x50, 1, 0, PHOENIX_NETWORK, 0, id, 0, reboot_count, 0xDE, 0xAD, 0xBE, 0xEF};
    memcpy(packet, head, sizeof head);
    seal(packet);
}

static bool hears(uint8_t id, uint8_t reboot_count) {
    uint8_t packet[PHOENIX_BEACON_BYTES];
    make_beacon(packet, id, reboot_count);
    return phoenix_receive(&listener, packet, sizeof packet, now);
}

static void boot(uint32_t seconds_before_wrap) {
    now = 0U - TICKS(seconds_before_wrap);
    is_listening = false;
    beacons = records = 0;
    memset(&listener, 0xA5, sizeof listener);
    phoenix_start(&listener, &PORT, 100, 7);
    phoenix_poll(&listener);
}

static void pass(uint32_t ticks) {
    while (ticks > 0) {
        uint32_t wait = phoenix_poll(&listener);
        assert(wait > 0);
        wait = wait < ticks ? wait : ticks;
        now += wait;
        ticks -= wait;
    }
    phoenix_poll(&listener);
}

static void it_beacons_and_listens_on_time(void) {
    boot(10);
    pass(TICKS(PHOENIX_LISTEN_S) - 1);
    assert(is_listening && beacons == 1);
    pass(1);
    assert(!is_listening && !hears(1, 0));
    pass(TICKS(PHOENIX_WAKEUP_S - PHOENIX_LISTEN_S) - 1);
    assert(!is_listening && beacons == PHOENIX_WAKEUP_S / PHOENIX_BEACON_S);
    pass(1);
    assert(is_listening);

    /* A day without a call is not made up for. */
    now += TICKS(86400);
    beacons = 0;
    pass(TICKS(1));
    assert(beacons == 1);
}

static void its_beacons_and_anchors_have_the_documented_bytes(void) {
    const uint8_t anchor[] = {1, 0, 100, 0, 7, 0xFF, 0xFF, 0xFF, 0xFF, 0, 3, 0, 9, 0xDE, 0xAD, 0xBE, 0xEF};
    uint8_t sealed[PHOENIX_BEACON_BYTES];
    boot(PHOENIX_LISTEN_S);
    pass(TICKS(PHOENIX_LISTEN_S) - 1);
    assert(hears(3, 9) && memcmp(record, anchor, sizeof anchor) == 0);
    memcpy(sealed, beacon, sizeof sealed);
    seal(sealed);
    assert(beacon[5] == 100 && beacon[7] == 7 && memcmp(beacon, sealed, sizeof sealed) == 0);
}

static void the_first_heard_keep_their_places_until_they_fall_silent(void) {
    boot(PHOENIX_WAKEUP_S + 1);
    for (uint8_t id = 1; id <= PHOENIX_NUMSEG; id++) {
        assert(is_listening && hears(id, 0) && !hears(id, 0));
    }
    assert(!is_listening && records == PHOENIX_NUMSEG);

    /* Mote 1 has rebooted, and waits like any newcomer for the place of its old run. */
    for (int wakeup = 1; wakeup <= 3; wakeup++) {
        pass(TICKS(PHOENIX_WAKEUP_S));
        assert(hears(1, 1) == (wakeup == 3) && !hears(50, 0));
        for (uint8_t id = 2; id <= PHOENIX_NUMSEG; id++) {
            assert(hears(id, 0));
        }
        assert(is_listening == (wakeup < 3));
    }
}

static void an_anchor_that_the_log_refuses_is_tried_again(void) {
    boot(1);
    is_log_full = true;
    assert(!hears(1, 0));
    is_log_full = false;
    assert(hears(1, 0) && records == 1);
}

static void no_foreign_or_damaged_packet_becomes_an_anchor(void) {
    uint8_t packet[255] = {0};
    boot(1);
    for (int first = 0; first < 8 * PHOENIX_BEACON_BYTES; first++) {
        for (int second = 0; second <= first; second++) {
            make_beacon(packet, 1, 0);
            packet[first / 8] ^= (uint8_t)(1 << first % 8);
            packet[second / 8] ^= (uint8_t)((second < first) << second % 8);
            phoenix_receive(&listener, packet, PHOENIX_BEACON_BYTES, now);
        }
    }
    /* Another protocol, another version and another network, each with a sound checksum. */
    for (int byte = 0; byte < 4; byte++) {
        make_beacon(packet, 1, 0);
        packet[byte]++;
        seal(packet);
        phoenix_receive(&listener, packet, PHOENIX_BEACON_BYTES, now);
    }
    make_beacon(packet, 1, 0);
    for (int length = 0; length <= 255; length++) {
        assert(length == PHOENIX_BEACON_BYTES || !phoenix_receive(&listener, packet, (uint8_t)length, now));
    }
    assert(!hears(100, 7) && !hears(100, 6) && records == 0);
    assert(hears(1, 0));
}

int main(void) {
    it_beacons_and_listens_on_time();
    its_beacons_and_anchors_have_the_documented_bytes();
    the_first_heard_keep_their_places_until_they_fall_silent();
    an_anchor_that_the_log_refuses_is_tried_again();
    no_foreign_or_damaged_packet_becomes_an_anchor();
    return 0;
}
