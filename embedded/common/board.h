/* What a board's folder provides, and what it calls. */
#ifndef BOARD_H
#define BOARD_H

#include "device.h"
#include "facts.h" /* the board's own: BOARD_CHANNELS and BOARD_FACTS */

/* Sets up clocks, pins and the serial port, at 115200 baud with its receive interrupt on. */
void board_init(void);

/* Waits until the serial port has taken the byte. */
void board_send(uint8_t byte);

/* Starts and stops the timer that paces the ADC. */
void board_start(uint32_t rate_hz, unsigned channels);
void board_stop(void);

void board_led(int on);

/* The board's interrupts call these. A frame is BOARD_CHANNELS counts, each of which may be DEVICE_LEAD_OFF. */
void on_byte(uint8_t byte);
void on_frame(const int16_t *counts);

#endif
