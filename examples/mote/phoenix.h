/*
 * The mote's half of Phoenix: beacons, anchors, samples and a read-out, in the `telosb` record layout.
 *
 * It is freestanding C99, with no allocation, no floats and no operating system. It has been tested on simulated
 * motes only, and has NOT RUN ON HARDWARE. docs/field-guide.md says which call goes where.
 *
 * No call may interrupt another on the same mote, so make them all from tasks or from the main loop.
 */
#ifndef PHOENIX_H
#define PHOENIX_H

#include <stdbool.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

/* Each setting can be given to the compiler. Give the same ones for every file that includes this header. */

/* The rate of the firmware's clock: 1024 for TinyOS's TMilli, and 1000 for Arduino's millis(). */
#ifndef PHOENIX_TICKS_PER_SECOND
#define PHOENIX_TICKS_PER_SECOND 1024
#endif
/* Only motes with the same number take each other's beacons. Choose one for each deployment, up to 65535. */
#ifndef PHOENIX_NETWORK
#define PHOENIX_NETWORK 1
#endif
/* The paper's T_beacon, T_wakeup and T_listen, in seconds. */
#ifndef PHOENIX_BEACON_S
#define PHOENIX_BEACON_S 30
#endif
#ifndef PHOENIX_WAKEUP_S
#define PHOENIX_WAKEUP_S 21600
#endif
#ifndef PHOENIX_LISTEN_S
#define PHOENIX_LISTEN_S 30
#endif
/* The paper's NUMSEG: the most neighbours that a mote takes anchors from. */
#ifndef PHOENIX_NUMSEG
#define PHOENIX_NUMSEG 4
#endif

#define PHOENIX_BEACON_BYTES 16
#define PHOENIX_READINGS 9

struct phoenix;

/* What the firmware provides. Each function is told which mote asks, and may ignore that. */
struct phoenix_port {
    /* Ticks since the boot. It must count through all 32 bits, and go on counting in sleep. */
    uint32_t (*clock)(struct phoenix *mote);
    /* Broadcasts a beacon once, now. It holds the clock, so a delay becomes an error in the times. */
    void (*send)(struct phoenix *mote, const uint8_t *packet, uint8_t length);
    /* Says whether Phoenix needs the receiver to be on. */
    void (*listen)(struct phoenix *mote, bool is_on);
    /* Adds one record to the log, or copies it to a queue. False if that failed. */
    bool (*append)(struct phoenix *mote, const uint8_t *record, uint8_t length);
    /* Writes one character of a read-out to the serial line. It should wait for the line, and not queue much. */
    void (*print)(struct phoenix *mote, char letter);
};

/* All of the state. The firmware keeps one, and leaves its fields alone. */
struct phoenix {
    const struct phoenix_port *port;
    uint32_t next_beacon;
    uint32_t next_wakeup;
    uint32_t listen_end;
    uint32_t readout_bytes;
    uint32_t line_crc;
    uint16_t id;
    uint16_t reboot_count;
    bool is_listening;
    uint8_t neighbour_count;
    /* For each neighbour, the wake-ups since it was heard. Unlike a reading of the clock, that does not wrap. */
    uint8_t ages[PHOENIX_NUMSEG];
    /* Its id, and then its reboot count. */
    uint32_t neighbours[PHOENIX_NUMSEG];
};

/*
 * Call it once after each boot, and then phoenix_poll. The port must outlive the mote.
 * Keep the reboot count where it survives a loss of power, and store it, one higher, before this call.
 */
void phoenix_start(struct phoenix *mote, const struct phoenix_port *port, uint16_t id, uint16_t reboot_count);

/* Sends a beacon, or starts or stops listening, if that is due. Call it again within the ticks that it returns. */
uint32_t phoenix_poll(struct phoenix *mote);

/* Takes any packet's payload, with the clock at its arrival. True if it became an anchor. */
bool phoenix_receive(struct phoenix *mote, const uint8_t *packet, uint8_t length, uint32_t arrival);

/* Logs a sample, stamped now. False if the log refused it. */
bool phoenix_sample(struct phoenix *mote, const uint16_t readings[PHOENIX_READINGS]);

/* Logs a GPS fix: the clock at a pulse, and the UTC second that the pulse began, as Unix time. */
bool phoenix_reference(struct phoenix *mote, uint32_t pulse, uint32_t unix_seconds);

/*
 * A read-out prints the log as text. Begin it, pass the log's bytes from the oldest on, in pieces of any size, and end
 * it. Between the pieces, the other calls may go on as usual.
 */
void phoenix_readout_begin(struct phoenix *mote);
void phoenix_readout_log(struct phoenix *mote, const uint8_t *bytes, uint16_t length);
void phoenix_readout_end(struct phoenix *mote);

#ifdef __cplusplus
}
#endif

#endif
