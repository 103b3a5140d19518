/* Turns a hang into a failure, and says what a program was doing when it hung or crashed. */
#define _POSIX_C_SOURCE 200809L /* NOLINT: the C library's own switch */
#include "support.h"
#include <signal.h>
#include <unistd.h>

static char   activity[4096];
static size_t length;

static void Say(const char what[], size_t size)
{
  if (write(STDOUT_FILENO, what, size) < 0 || write(STDOUT_FILENO, activity, length) < 0) _exit(1);
}

static void OnAlarm(PETSC_UNUSED int number)
{
  Say("HUNG: ", sizeof("HUNG: ") - 1);
  _exit(1);
}

static PetscErrorCode OnCrash(int number, void *context)
{
  Say("CRASHED: ", sizeof("CRASHED: ") - 1);
  return PetscSignalHandlerDefault(number, context);
}

/* The program ends unless the next call comes in time; 0 seconds stop the watch. */
PetscErrorCode Watchdog(unsigned seconds, const char format[], ...)
{
  PetscFunctionBeginUser;
  if (!length) PetscCall(PetscPushSignalHandler(OnCrash, NULL));
  FORMAT_ARGUMENTS(activity, format);
  length             = strlen(activity);
  activity[length++] = '\n';
  (void)signal(SIGALRM, OnAlarm);
  (void)alarm(seconds);
  if (!seconds) PetscCall(PetscPopSignalHandler());
  if (!seconds) length = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}
