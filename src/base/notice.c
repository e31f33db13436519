#include "base/notice.h"

static void (*current_handler)(const char *text);

void notice_set_handler(void (*handler)(const char *text))
{
    current_handler = handler;
}

void notice(const char *format, ...)
{
    string line;
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(line.text, sizeof line.text, format, arguments);
    va_end(arguments);
    if (current_handler)
        current_handler(line.text);
}
