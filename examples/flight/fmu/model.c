/* bdot.c as an FMI 2.0 co-simulation FMU. It stands for one that a modelling tool exports. */
#include "bdot.h"

#include <stddef.h>

enum { OK = 0, ERROR = 3 };
enum { FIELD_UT = 0, DIPOLE = 3, GAIN = 6, COUNT };

static double values[COUNT] = {[GAIN] = 1e5};

const char *fmi2GetTypesPlatform(void) { return "default"; }
const char *fmi2GetVersion(void) { return "2.0"; }
void *fmi2Instantiate() { return values; }
void fmi2FreeInstance() {}

int fmi2SetReal(void *model, const unsigned *references, size_t count, const double *given)
{
    for (size_t i = 0; i < count; i++)
        ((double *)model)[references[i]] = given[i];
    return OK;
}

int fmi2GetReal(void *model, const unsigned *references, size_t count, double *wanted)
{
    for (size_t i = 0; i < count; i++)
        wanted[i] = ((double *)model)[references[i]];
    return OK;
}

int fmi2DoStep(void *model, double time_s, double period_s, int is_final)
{
    double field_t[3];
    for (int axis = 0; axis < 3; axis++)
        field_t[axis] = values[FIELD_UT + axis] * 1e-6;
    bdot_gain = values[GAIN];
    bdot_step(field_t, period_s, values + DIPOLE);
    return OK;
}

/* The standard wants every function to exist. */
#define ANSWERS(status, name) int fmi2##name() { return status; }
ANSWERS(OK, SetDebugLogging)
ANSWERS(OK, SetupExperiment)
ANSWERS(OK, EnterInitializationMode)
ANSWERS(OK, ExitInitializationMode)
ANSWERS(OK, Terminate)
ANSWERS(ERROR, Reset)
ANSWERS(ERROR, GetInteger)
ANSWERS(ERROR, SetInteger)
ANSWERS(ERROR, GetBoolean)
ANSWERS(ERROR, SetBoolean)
ANSWERS(ERROR, GetString)
ANSWERS(ERROR, SetString)
ANSWERS(ERROR, GetFMUstate)
ANSWERS(ERROR, SetFMUstate)
ANSWERS(ERROR, FreeFMUstate)
ANSWERS(ERROR, SerializedFMUstateSize)
ANSWERS(ERROR, SerializeFMUstate)
ANSWERS(ERROR, DeSerializeFMUstate)
ANSWERS(ERROR, GetDirectionalDerivative)
ANSWERS(ERROR, SetRealInputDerivatives)
ANSWERS(ERROR, GetRealOutputDerivatives)
ANSWERS(ERROR, CancelStep)
ANSWERS(ERROR, GetStatus)
ANSWERS(ERROR, GetRealStatus)
ANSWERS(ERROR, GetIntegerStatus)
ANSWERS(ERROR, GetBooleanStatus)
ANSWERS(ERROR, GetStringStatus)
