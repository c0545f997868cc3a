#define BOARD_CHANNELS 1
#define BOARD_FACTS \
    {.name = "microbit", .channels = BOARD_CHANNELS, .adc_bits = 10, .full_scale_mv = 3600, .samples_per_s = 1500}
