/*
 * Runs a network of copies of the mote's module, each with a clock, a radio, a flash chip and a serial line.
 *
 * The scenario comes on standard input, one line for each thing:
 *   link RECEIVER SENDER CHANCE      the share of beacons that get through
 *   run MOTE COUNT BOOT END SKEW     in order for each mote, in Unix seconds and ppm
 *   gps MOTE                         this mote logs a fix every six hours
 *   visit TIME                       in order: every mote that is on is read out, as it also is at its very end
 * It writes flash/, readouts/ and truth.txt in the working folder, and prints the anchors and the seconds of listening.
 */
#include "phoenix.h"

#include <assert.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

enum { MOST_MOTES = 32, MOST_RUNS = 256, MOST_VISITS = 64, CHIP = 1 << 20, BLOCK = 4096 };

static const double SAMPLE_S = 600, FIX_S = 21600, LETTER_S = 10 / 115200.0;

struct run {
    double boot_s, end_s, skew_ppm;
    unsigned count;
};

struct mote {
    /* First, so that the port can find the rest. */
    struct phoenix module;
    struct run runs[MOST_RUNS];
    int run_count, run, visit;
    bool is_on, has_gps, is_listening, is_line_start;
    double now_s, next_poll_s, next_fix_s, listening_since_s;
    long samples_in_run;
    double chances[MOST_MOTES];
    /* The chip as the TinyOS driver writes it, and the same records as LogRead returns them. */
    uint8_t chip[CHIP], log[CHIP];
    size_t address, log_bytes;
    FILE *terminal;
};

static struct mote motes[MOST_MOTES];
static double visits_s[MOST_VISITS], listening_s;
static int visit_count, mote_end;
static uint32_t sample_count, anchor_count;
static FILE *truth;

static double uniform(void) {
    static uint64_t state = 1;
    state = state * 6364136223846793005U + 1442695040888963407U;
    return (double)(state >> 11) / 9007199254740992.0;
}

static double ticks_per_second(const struct mote *mote) {
    return PHOENIX_TICKS_PER_SECOND * (1 + 1e-6 * mote->runs[mote->run].skew_ppm);
}

static double ticks_at(const struct mote *mote, double time_s) {
    return floor((time_s - mote->runs[mote->run].boot_s) * ticks_per_second(mote));
}

/* A little after the tick, since a double holds Unix time only to a microsecond. */
static double time_at(const struct mote *mote, double ticks) {
    return mote->runs[mote->run].boot_s + (ticks + 0.01) / ticks_per_second(mote);
}

static uint32_t read_clock(struct phoenix *module) {
    const struct mote *mote = (struct mote *)module;
    return (uint32_t)(uint64_t)ticks_at(mote, mote->now_s);
}

/* Some of the beacons that are lost arrive damaged. */
static void broadcast(struct phoenix *module, const uint8_t *packet, uint8_t length) {
    const struct mote *sender = (struct mote *)module;
    for (struct mote *mote = motes; mote < motes + mote_end; mote++) {
        if (!mote->is_listening || mote == sender) {
            continue;
        }
        mote->now_s = sender->now_s + 0.005 + 0.01 * uniform();
        if (uniform() < mote->chances[sender - motes]) {
            anchor_count += phoenix_receive(&mote->module, packet, length, read_clock(&mote->module));
        } else {
            uint8_t damaged[PHOENIX_BEACON_BYTES];
            memcpy(damaged, packet, sizeof damaged);
            damaged[(int)(uniform() * length)] ^= (uint8_t)(1 + uniform() * 255);
            assert(!phoenix_receive(&mote->module, damaged, length, read_clock(&mote->module)));
        }
    }
}

static void switch_radio(struct phoenix *module, bool is_on) {
    struct mote *mote = (struct mote *)module;
    listening_s += mote->is_listening ? mote->now_s - mote->listening_since_s : 0;
    mote->is_listening = is_on;
    mote->listening_since_s = mote->now_s;
}

static bool append(struct phoenix *module, const uint8_t *record, uint8_t length) {
    struct mote *mote = (struct mote *)module;
    if (mote->address % BLOCK + 1 + length > BLOCK) {
        mote->address += BLOCK - mote->address % BLOCK;
    }
    assert(mote->address + BLOCK <= CHIP);
    if (mote->address % BLOCK == 0) {
        for (size_t byte = 0; byte < 4; byte++) {
            mote->chip[mote->address + byte] = (uint8_t)(mote->address >> 8 * byte);
        }
        mote->address += 4;
    }
    mote->chip[mote->address] = length;
    memcpy(mote->chip + mote->address + 1, record, length);
    memcpy(mote->log + mote->log_bytes, record, length);
    mote->address += 1U + length;
    mote->log_bytes += length;
    return true;
}

/* The terminal stamps each line as it starts, up to 20 ms late. */
static void print(struct phoenix *module, char letter) {
    struct mote *mote = (struct mote *)module;
    if (mote->is_line_start) {
        double stamp_s = mote->now_s + 0.02 * uniform();
        time_t whole_s = (time_t)stamp_s;
        char date[32];
        assert(strftime(date, sizeof date, "%Y-%m-%d %H:%M:%S", gmtime(&whole_s)) > 0);
        assert(fprintf(mote->terminal, "[%s.%03d] ", date, (int)(1000 * (stamp_s - (double)whole_s))) > 0);
    }
    assert(fputc(letter, mote->terminal) != EOF);
    mote->is_line_start = letter == '\n';
    mote->now_s += LETTER_S;
}

static const struct phoenix_port PORT = {read_clock, broadcast, switch_radio, append, print};

static FILE *create(const char *folder, const struct mote *mote, int number, const char *ending) {
    char name[64];
    assert(snprintf(name, sizeof name, "%s/mote-%d-visit-%d.%s", folder, (int)(mote - motes), number, ending) > 0);
    FILE *file = fopen(name, "wb");
    assert(file);
    return file;
}

/* The pieces have nothing to do with the records. */
static void read_out(struct mote *mote) {
    const size_t piece = 100;
    mote->terminal = create("readouts", mote, mote->visit + 1, "txt");
    mote->is_line_start = true;
    phoenix_readout_begin(&mote->module);
    for (size_t at = 0; at < mote->log_bytes; at += piece) {
        size_t left = mote->log_bytes - at;
        phoenix_readout_log(&mote->module, mote->log + at, (uint16_t)(left < piece ? left : piece));
    }
    phoenix_readout_end(&mote->module);
    assert(fclose(mote->terminal) == 0);
}

/* Its first two readings are its number, which is its line in the truth. */
static void take_sample(struct mote *mote) {
    const uint16_t readings[PHOENIX_READINGS] = {(uint16_t)(sample_count >> 16), (uint16_t)sample_count, 1, 2, 3};
    assert(phoenix_sample(&mote->module, readings) && fprintf(truth, "%.6f\n", mote->now_s) > 0);
    sample_count++;
    mote->samples_in_run++;
}

enum event { BOOT, SHUTDOWN, POLL, SAMPLE, FIX, VISIT, EVENTS };

static double time_of(const struct mote *mote, enum event event) {
    if (mote->run == mote->run_count || mote->is_on == (event == BOOT)) {
        return INFINITY;
    }
    const double times_s[EVENTS] = {
        [BOOT] = mote->runs[mote->run].boot_s,
        [SHUTDOWN] = mote->runs[mote->run].end_s,
        [POLL] = mote->next_poll_s,
        [SAMPLE] = time_at(mote, (double)(mote->samples_in_run + 1) * SAMPLE_S * PHOENIX_TICKS_PER_SECOND),
        [FIX] = mote->has_gps ? mote->next_fix_s : INFINITY,
        [VISIT] = mote->visit < visit_count ? visits_s[mote->visit] + 300.0 * (double)(mote - motes) : INFINITY,
    };
    return times_s[event];
}

static void handle(struct mote *mote, enum event event) {
    switch (event) {
    case BOOT:
        /* As RAM is after a reboot. */
        memset(&mote->module, 0xA5, sizeof mote->module);
        phoenix_start(&mote->module, &PORT, (uint16_t)(mote - motes), (uint16_t)mote->runs[mote->run].count);
        mote->is_on = true;
        mote->next_poll_s = mote->now_s;
        mote->next_fix_s = ceil(mote->now_s);
        mote->samples_in_run = 0;
        while (time_of(mote, VISIT) < mote->now_s) {
            mote->visit++;
        }
        break;
    case SHUTDOWN:
        switch_radio(&mote->module, false);
        if (mote->run + 1 == mote->run_count) {
            read_out(mote);
        }
        mote->is_on = false;
        mote->run++;
        break;
    case POLL:
        mote->next_poll_s = time_at(mote, ticks_at(mote, mote->now_s) + phoenix_poll(&mote->module));
        break;
    case SAMPLE:
        take_sample(mote);
        break;
    case FIX:
        assert(phoenix_reference(&mote->module, read_clock(&mote->module), (uint32_t)mote->now_s));
        mote->next_fix_s += FIX_S;
        break;
    default:
        read_out(mote);
        mote->visit++;
    }
}

static double number(void) {
    char word[64];
    assert(scanf("%63s", word) == 1);
    return strtod(word, NULL);
}

static struct mote *named_mote(void) {
    int id = (int)number();
    assert(id >= 0 && id < MOST_MOTES);
    mote_end = id < mote_end ? mote_end : id + 1;
    return &motes[id];
}

static void read_scenario(void) {
    char word[16];
    while (scanf("%15s", word) == 1) {
        if (strcmp(word, "visit") == 0) {
            assert(visit_count < MOST_VISITS);
            visits_s[visit_count++] = number();
            continue;
        }
        struct mote *mote = named_mote();
        if (strcmp(word, "link") == 0) {
            double *chance = &mote->chances[named_mote() - motes];
            *chance = number();
        } else if (strcmp(word, "run") == 0) {
            assert(mote->run_count < MOST_RUNS);
            struct run *run = &mote->runs[mote->run_count++];
            run->count = (unsigned)number();
            run->boot_s = number();
            run->end_s = number();
            run->skew_ppm = number();
        } else {
            mote->has_gps = true;
        }
    }
}

struct turn {
    double time_s;
    enum event event;
};

static struct turn next_turn(const struct mote *mote) {
    struct turn first = {INFINITY, BOOT};
    for (enum event event = BOOT; event < EVENTS; event++) {
        struct turn turn = {time_of(mote, event), event};
        first = turn.time_s < first.time_s ? turn : first;
    }
    return first;
}

int main(void) {
    struct turn turns[MOST_MOTES] = {{INFINITY, BOOT}};
    read_scenario();
    truth = fopen("truth.txt", "w");
    assert(truth);
    for (int id = 0; id < mote_end; id++) {
        memset(motes[id].chip, 0xFF, CHIP);
        turns[id] = next_turn(&motes[id]);
    }
    for (;;) {
        int first = 0;
        for (int id = 1; id < mote_end; id++) {
            first = turns[id].time_s < turns[first].time_s ? id : first;
        }
        if (isinf(turns[first].time_s)) {
            break;
        }
        motes[first].now_s = turns[first].time_s;
        handle(&motes[first], turns[first].event);
        turns[first] = next_turn(&motes[first]);
    }
    for (const struct mote *mote = motes; mote < motes + mote_end; mote++) {
        if (mote->run_count > 0) {
            FILE *image = create("flash", mote, 1, "bin");
            assert(fwrite(mote->chip, CHIP, 1, image) == 1 && fclose(image) == 0);
        }
    }
    assert(fclose(truth) == 0 && printf("%lu %.3f\n", (unsigned long)anchor_count, listening_s) > 0);
    return 0;
}
