#ifndef STARTUP_H
#define STARTUP_H

/* The platform supplies this. It runs before main, with interrupts masked. */
void start_hardware(void);

#endif
