/* pqrst: finds, classifies, averages and measures heartbeats, in integers. Not a medical device.
 *
 * Freestanding C99 with no heap and no globals. Describe the signal, give the engine memory, push samples:
 *
 *     pqrst_config config = {.rate_hz = 200, .leads = 1, .profile = PQRST_FULL};
 *     pqrst *engine;
 *     if (pqrst_init(&engine, memory, sizeof memory, &config) != PQRST_OK) ...
 *     pqrst_push(engine, microvolts, frames, on_event, NULL);     as often as samples arrive
 *     pqrst_finish(engine, on_event, NULL);                       if the signal ever ends
 *
 * However the signal is split into pushes, the events are the same.
 *
 * Define PQRST_BEATS_ONLY when compiling csrc/ to leave out PQRST_FULL and the papers' detectors.
 */
#ifndef PQRST_H
#define PQRST_H

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#define PQRST_GAP INT32_MIN    /* a sample that is missing */
#define PQRST_ABSENT INT16_MIN /* a bound of a wave that is not there */

/* python: begin */

#define PQRST_MIN_RATE_HZ 100
#define PQRST_MAX_RATE_HZ 2000
#define PQRST_MAX_LEADS 12

typedef enum {
    PQRST_OK = 0,
    PQRST_BAD_RATE = -1, /* out of range, or too slow for the species */
    PQRST_BAD_LEADS = -2,
    PQRST_BAD_OPTION = -3, /* unknown, or left out of this build */
    PQRST_BAD_MEMORY = -4, /* too small, or not aligned like a pointer */
    PQRST_BAD_DATA = -5    /* input that cannot be decoded */
} pqrst_status;

/* The species scales every window. The lowest rate is 100 Hz, but 200 Hz for a rabbit and 400 Hz for a mouse. */
enum { PQRST_HUMAN, PQRST_BABOON, PQRST_DOG, PQRST_RABBIT, PQRST_MOUSE };

enum {
    PQRST_BEATS, /* conditioning and detection */
    PQRST_FULL   /* also classes, averages and wave bounds */
};

enum {
    PQRST_ADAPTIVE, /* the most accurate */
    PQRST_WOMBLE,   /* steepest slope against a learned threshold (Womble 1976) */
    PQRST_PAN       /* SGF against 40% of its maximum (Pan 1980) */
};

/* Zero is the default of every field after `leads`. */
typedef struct {
    uint16_t rate_hz;
    uint8_t leads;
    uint8_t species;
    uint8_t profile;
    uint8_t detector;
    int32_t rail_low_uv; /* samples at or beyond a rail are counted; equal rails turn that off */
    int32_t rail_high_uv;
} pqrst_config;

enum {
    PQRST_BEAT,   /* within 0.5 s of the beat; 2.5 s when learning or searching back */
    PQRST_WAVES,  /* PQRST_FULL: the same beat again, once its T wave is over, with label and bounds */
    PQRST_SILENCE /* no beat for 3 s since the one at `sample`, or the start: a pause, a loose lead or noise */
};

enum {
    PQRST_SEARCHED_BACK = 1, /* passed over at first, then taken to fill a gap in the rhythm */
    PQRST_AVERAGED = 2       /* clean enough to enter the average of its shape */
};

enum {
    PQRST_P_ONSET,
    PQRST_P_PEAK,
    PQRST_P_OFFSET,
    PQRST_QRS_ONSET,
    PQRST_QRS_OFFSET,
    PQRST_T_ONSET,
    PQRST_T_PEAK,
    PQRST_T_OFFSET,
    PQRST_BOUNDS
};

typedef struct {
    uint32_t sample;   /* the main QRS peak, in frames since pqrst_init, free of filter delays. Wraps at 2^32 */
    uint16_t delay;    /* frames after `sample` that had been pushed when the event came out */
    uint16_t noise_uv; /* the level between beats in the QRS band, in `lead` */
    uint8_t kind;
    uint8_t flags;
    uint8_t confidence; /* 0 a toss-up, 255 certain */
    uint8_t lead;       /* the lead in which the peak was placed */
    uint8_t label;      /* 'N', 'S', 'V' or 'Q'; always 'Q' before PQRST_WAVES */
    uint8_t reserved;
    uint16_t shape;     /* PQRST_WAVES: beats of one shape share a number, counted from 1; 0 is none */
    int16_t bounds[8];  /* PQRST_WAVES: frames from `sample`, or PQRST_ABSENT */
} pqrst_event;

/* Called from inside pqrst_push and pqrst_finish. It must not push to the same engine. */
typedef void (*pqrst_handler)(void *user, const pqrst_event *event);

typedef struct pqrst pqrst;

/* The bytes that this configuration needs, or 0 if it is not valid. */
size_t pqrst_size(const pqrst_config *config);

/* Starts an engine in `memory`, which must then stay where it is. */
pqrst_status pqrst_init(pqrst **engine, void *memory, size_t size, const pqrst_config *config);

/* A frame is one sample of each lead, in microvolts or PQRST_GAP. */
void pqrst_push(pqrst *engine, const int32_t *microvolts, size_t frames, pqrst_handler handler, void *user);

/* Reports the beats still held back. Call pqrst_init before pushing again. */
void pqrst_finish(pqrst *engine, pqrst_handler handler, void *user);

/* How many samples of a lead were at the low rail (high = 0) or the high rail (high = 1). Wraps at 2^32. */
uint32_t pqrst_rail_count(const pqrst *engine, unsigned lead, int high);

/* python: end */

#ifdef __cplusplus
}
#endif

#endif
