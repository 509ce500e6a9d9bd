/*
 * Nothing here divides, or multiplies two variables. Small processors would need a library for that.
 */
#include "phoenix.h"

#if PHOENIX_NUMSEG < 1 || PHOENIX_NUMSEG > 255
#error "PHOENIX_NUMSEG must be from 1 to 255"
#endif
#if PHOENIX_NETWORK < 0 || PHOENIX_NETWORK > 65535
#error "PHOENIX_NETWORK must be from 0 to 65535"
#endif
#if PHOENIX_BEACON_S < 1 || PHOENIX_LISTEN_S < 1 || PHOENIX_LISTEN_S > PHOENIX_WAKEUP_S
#error "The periods must be at least a second, and PHOENIX_LISTEN_S at most PHOENIX_WAKEUP_S"
#endif
#if PHOENIX_WAKEUP_S * PHOENIX_TICKS_PER_SECOND > 0x40000000 || PHOENIX_BEACON_S * PHOENIX_TICKS_PER_SECOND > 0x40000000
#error "A period must be under a quarter of the clock's wrap"
#endif

#define TICKS(seconds) ((uint32_t)(seconds) * (uint32_t)PHOENIX_TICKS_PER_SECOND)

enum {
    /* A neighbour loses its place at the third wake-up after it was last heard. */
    EVICTION_AGE = 3,

    /* A stamp is a mote's id, its reboot count and its clock. */
    STAMP_BYTES = 8,
    ANCHOR_TAG = 0x01,
    SAMPLE_TAG = 0x02,

    /* A beacon is a mark, a version, the network, the sender's stamp, and a CRC-32 of those. */
    BEACON_MARK = 0x50,
    BEACON_VERSION = 1,
    BEACON_STAMP_AT = 4,
    BEACON_CRC_AT = BEACON_STAMP_AT + STAMP_BYTES,

    READOUT_LINE_BYTES = 32
};

/* The CRC-32 of zip and Ethernet, a bit at a time, since a table would take 1 KB. */

#define CRC_START 0xFFFFFFFFUL

static uint32_t crc_add(uint32_t crc, uint8_t byte) {
    crc ^= byte;
    for (uint8_t bit = 0; bit < 8; bit++) {
        crc = (crc & 1U) ? (crc >> 1) ^ 0xEDB88320UL : crc >> 1;
    }
    return crc;
}

static uint32_t beacon_crc(const uint8_t *beacon) {
    uint32_t crc = CRC_START;
    for (int at = 0; at < BEACON_CRC_AT; at++) {
        crc = crc_add(crc, beacon[at]);
    }
    return ~crc;
}

/* Records and beacons are big-endian. */

static void put16(uint8_t *to, uint16_t value) {
    to[0] = (uint8_t)(value >> 8);
    to[1] = (uint8_t)value;
}

static void put32(uint8_t *to, uint32_t value) {
    put16(to, (uint16_t)(value >> 16));
    put16(to + 2, (uint16_t)value);
}

static uint16_t get16(const uint8_t *from) { return (uint16_t)((uint16_t)from[0] << 8 | from[1]); }

static uint32_t get32(const uint8_t *from) { return (uint32_t)get16(from) << 16 | get16(from + 2); }

static void put_stamp(uint8_t *to, uint16_t id, uint16_t reboot_count, uint32_t clock) {
    put16(to, id);
    put16(to + 2, reboot_count);
    put32(to + 4, clock);
}

static bool log_anchor(struct phoenix *mote, uint32_t own_clock, uint16_t id, uint16_t reboot_count, uint32_t clock) {
    uint8_t record[1 + 2 * STAMP_BYTES];
    record[0] = ANCHOR_TAG;
    put_stamp(record + 1, mote->id, mote->reboot_count, own_clock);
    put_stamp(record + 1 + STAMP_BYTES, id, reboot_count, clock);
    return mote->port->append(mote, record, sizeof record);
}

bool phoenix_reference(struct phoenix *mote, uint32_t pulse, uint32_t unix_seconds) {
    /* The layout takes an anchor from the mote itself for a reference. */
    return log_anchor(mote, pulse, mote->id, mote->reboot_count, unix_seconds);
}

bool phoenix_sample(struct phoenix *mote, const uint16_t readings[PHOENIX_READINGS]) {
    uint8_t record[1 + STAMP_BYTES + 2 * PHOENIX_READINGS];
    uint8_t *to = record + 1 + STAMP_BYTES;
    record[0] = SAMPLE_TAG;
    put_stamp(record + 1, mote->id, mote->reboot_count, mote->port->clock(mote));
    for (uint8_t reading = 0; reading < PHOENIX_READINGS; reading++, to += 2) {
        put16(to, readings[reading]);
    }
    return mote->port->append(mote, record, sizeof record);
}

/* Times are compared by their difference, which stays right when the clock wraps. */

static bool is_due(uint32_t time, uint32_t now) { return now - time < 0x80000000UL; }

/* A late call keeps the pace, and a very late one does not make up for what it missed. */
static uint32_t next_turn(uint32_t last, uint32_t period, uint32_t now) {
    return is_due(last + period, now) ? now + period : last + period;
}

static uint32_t least(uint32_t a, uint32_t b) { return a < b ? a : b; }

static void set_listening(struct phoenix *mote, bool is_on) {
    if (mote->is_listening != is_on) {
        mote->is_listening = is_on;
        mote->port->listen(mote, is_on);
    }
}

static void send_beacon(struct phoenix *mote) {
    uint8_t beacon[PHOENIX_BEACON_BYTES];
    beacon[0] = BEACON_MARK;
    beacon[1] = BEACON_VERSION;
    put16(beacon + 2, PHOENIX_NETWORK);
    put_stamp(beacon + BEACON_STAMP_AT, mote->id, mote->reboot_count, mote->port->clock(mote));
    put32(beacon + BEACON_CRC_AT, beacon_crc(beacon));
    mote->port->send(mote, beacon, sizeof beacon);
}

static void evict_stale_neighbours(struct phoenix *mote) {
    uint8_t kept = 0;
    for (uint8_t place = 0; place < mote->neighbour_count; place++) {
        if (mote->ages[place] + 1 < EVICTION_AGE) {
            mote->neighbours[kept] = mote->neighbours[place];
            mote->ages[kept++] = (uint8_t)(mote->ages[place] + 1);
        }
    }
    mote->neighbour_count = kept;
}

void phoenix_start(struct phoenix *mote, const struct phoenix_port *port, uint16_t id, uint16_t reboot_count) {
    /* Motes that are switched on together would otherwise send together for ever. */
    uint32_t bits = crc_add(crc_add(crc_add(CRC_START, (uint8_t)id), (uint8_t)(id >> 8)), (uint8_t)reboot_count);
    uint32_t delay = 0;
    for (uint32_t part = TICKS(PHOENIX_BEACON_S) >> 1; part > 0; part >>= 1, bits >>= 1) {
        delay += (bits & 1U) ? part : 0;
    }
    mote->port = port;
    mote->id = id;
    mote->reboot_count = reboot_count;
    mote->is_listening = false;
    mote->neighbour_count = 0;
    mote->readout_bytes = 0;
    mote->next_wakeup = port->clock(mote);
    mote->listen_end = mote->next_wakeup;
    mote->next_beacon = mote->next_wakeup + delay;
}

uint32_t phoenix_poll(struct phoenix *mote) {
    uint32_t now = mote->port->clock(mote);
    uint32_t wait;
    if (is_due(mote->next_wakeup, now)) {
        mote->next_wakeup = next_turn(mote->next_wakeup, TICKS(PHOENIX_WAKEUP_S), now);
        mote->listen_end = now + TICKS(PHOENIX_LISTEN_S);
        evict_stale_neighbours(mote);
        set_listening(mote, true);
    } else if (is_due(mote->listen_end, now)) {
        set_listening(mote, false);
    }
    if (is_due(mote->next_beacon, now)) {
        mote->next_beacon = next_turn(mote->next_beacon, TICKS(PHOENIX_BEACON_S), now);
        send_beacon(mote);
    }
    wait = least(mote->next_beacon - now, mote->next_wakeup - now);
    return mote->is_listening ? least(wait, mote->listen_end - now) : wait;
}

static bool is_beacon(const uint8_t *packet, uint8_t length) {
    return length == PHOENIX_BEACON_BYTES && packet[0] == BEACON_MARK && packet[1] == BEACON_VERSION &&
           get16(packet + 2) == PHOENIX_NETWORK && get32(packet + BEACON_CRC_AT) == beacon_crc(packet);
}

/* While there is room in the table, it listens on for newcomers. */
static bool has_heard_all(const struct phoenix *mote) {
    uint8_t heard = 0;
    while (heard < mote->neighbour_count && mote->ages[heard] == 0) {
        heard++;
    }
    return heard == PHOENIX_NUMSEG;
}

bool phoenix_receive(struct phoenix *mote, const uint8_t *packet, uint8_t length, uint32_t arrival) {
    uint32_t sender;
    uint8_t place = 0;
    /* An anchor with the mote's own id would be read as a GPS fix. */
    if (!mote->is_listening || !is_beacon(packet, length) || get16(packet + BEACON_STAMP_AT) == mote->id) {
        return false;
    }
    sender = get32(packet + BEACON_STAMP_AT);
    while (place < mote->neighbour_count && mote->neighbours[place] != sender) {
        place++;
    }
    /* One anchor for each neighbour and wake-up. A free place goes to the first that is heard. */
    if (place == PHOENIX_NUMSEG || (place < mote->neighbour_count && mote->ages[place] == 0)) {
        return false;
    }
    if (!log_anchor(mote, arrival, (uint16_t)(sender >> 16), (uint16_t)sender, get32(packet + BEACON_STAMP_AT + 4))) {
        return false;
    }
    if (place == mote->neighbour_count) {
        mote->neighbour_count++;
    }
    mote->neighbours[place] = sender;
    mote->ages[place] = 0;
    if (has_heard_all(mote)) {
        set_listening(mote, false);
    }
    return true;
}

/* docs/captures.md defines the read-out's lines. Each ends in a CRC-32 of its text from the $ up to the star. */

static void print(struct phoenix *mote, char letter) {
    mote->line_crc = crc_add(mote->line_crc, (uint8_t)letter);
    mote->port->print(mote, letter);
}

static void print_text(struct phoenix *mote, const char *text) {
    while (*text) {
        print(mote, *text++);
    }
}

static void print_hex(struct phoenix *mote, const uint8_t *bytes, uint8_t length) {
    static const char digits[] = "0123456789ABCDEF";
    for (uint8_t at = 0; at < length; at++) {
        print(mote, digits[bytes[at] >> 4]);
        print(mote, digits[bytes[at] & 0xFU]);
    }
}

static void print_field(struct phoenix *mote, const char *label, uint32_t value) {
    static const uint32_t powers[] = {1000000000, 100000000, 10000000, 1000000, 100000, 10000, 1000, 100, 10, 1};
    bool has_started = false;
    print_text(mote, label);
    for (const uint32_t *power = powers; power < powers + sizeof powers / sizeof *powers; power++) {
        uint8_t digit = 0;
        for (; value >= *power; value -= *power) {
            digit++;
        }
        has_started = has_started || digit > 0 || *power == 1;
        if (has_started) {
            print(mote, (char)('0' + digit));
        }
    }
}

static void start_line(struct phoenix *mote, const char *kind) {
    mote->line_crc = CRC_START;
    print_text(mote, "$PHX1,");
    print_text(mote, kind);
}

static void end_line(struct phoenix *mote) {
    uint8_t crc[4];
    put32(crc, ~mote->line_crc);
    print(mote, '*');
    print_hex(mote, crc, sizeof crc);
    print_text(mote, "\r\n");
}

static void print_clock_line(struct phoenix *mote, const char *kind) {
    /* Terminals stamp a line as it starts, so the clock is read then. */
    uint32_t clock = mote->port->clock(mote);
    start_line(mote, kind);
    print_field(mote, ",bytes=", mote->readout_bytes);
    print_field(mote, ",mote=", mote->id);
    print_field(mote, ",count=", mote->reboot_count);
    print_field(mote, ",clock=", clock);
    print_field(mote, ",rate=", PHOENIX_TICKS_PER_SECOND);
    end_line(mote);
}

void phoenix_readout_begin(struct phoenix *mote) {
    mote->readout_bytes = 0;
    print_clock_line(mote, "BEGIN");
}

void phoenix_readout_log(struct phoenix *mote, const uint8_t *bytes, uint16_t length) {
    while (length > 0) {
        uint8_t count = (uint8_t)least(length, READOUT_LINE_BYTES);
        uint8_t offset[4];
        put32(offset, mote->readout_bytes);
        start_line(mote, "LOG,");
        print_hex(mote, offset, sizeof offset);
        print(mote, ',');
        print_hex(mote, bytes, count);
        end_line(mote);
        mote->readout_bytes += count;
        bytes += count;
        length = (uint16_t)(length - count);
    }
}

void phoenix_readout_end(struct phoenix *mote) { print_clock_line(mote, "END"); }
