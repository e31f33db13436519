/* Doubts about an input that do not stop the work, from readers that have no result to put them in. */
#ifndef STRIATE_BASE_NOTICE_H
#define STRIATE_BASE_NOTICE_H

#include "base/text.h"

/** Without a handler, notices are dropped. A reader may give one twice, and on any rank. */
void notice_set_handler(void (*handler)(const char *text));
void notice(const char *format, ...) PRINTF_LIKE(1);

#endif
