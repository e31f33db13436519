#include "run/terminal.h"

#include "base/notice.h"
#include "run/checkpoint_timer.h"

#include <ctype.h>
#include <unistd.h>

static struct {
    PetscBool active, on_terminal, drawn;
    PetscBool announced; /* a line has told of the present bar, or of the present step */
    double total, done, first, start, shown;
    const char *unit;
    string detail;
    const char *step; /* of the library; NULL if none is going on */
    double share;     /* of that step */
} bar;

static string printable(string s)
{
    for (char *c = s.text; *c; c++)
        if ((unsigned char)*c < ' ' || *c == 0x7f)
            *c = '?';
    return s;
}

/* mpirun passes standard error on through a pipe, so ask where its own goes. */
static PetscBool reaches_terminal(void)
{
    char target[32] = "";
    if (isatty(STDERR_FILENO))
        return PETSC_TRUE;
    return (PetscBool)(getenv("OMPI_COMM_WORLD_SIZE") &&
                       readlink(string_of("/proc/%d/fd/2", (int)getppid()).text, target, sizeof target - 1) >
                           0 &&
                       strncmp(target, "/dev/pts/", 9) == 0);
}

static string clock_text(double seconds)
{
    const long s = lround(seconds);
    if (s >= 3600)
        return string_of("%ld:%02ld:%02ld", s / 3600, s / 60 % 60, s % 60);
    return string_of("%ld:%02ld", s / 60, s % 60);
}

static void erase(void)
{
    if (bar.drawn)
        fputs("\r\033[K", stderr);
    bar.drawn = PETSC_FALSE;
}

/* A log gets its first line after a second, and then ever fewer. */
static double seconds_between_lines(double now)
{
    if (bar.on_terminal)
        return 0.1;
    if (!bar.announced)
        return 1;
    return fmin(60, fmax(5, (now - bar.start) / 2));
}

static string progress_line(double now)
{
    const double rate = (bar.done - bar.first) / (now - bar.start);
    string line = {""};
    if (bar.active)
        line = string_of("%.0f/%.0f %s", floor(bar.done), bar.total, bar.unit);
    if (bar.active && rate > 0)
        string_add(&line, ", %.2g/s, %s left", rate, clock_text((bar.total - bar.done) / rate).text);
    if (bar.active && bar.detail.text[0])
        string_add_item(&line, "; ", bar.detail.text);
    if (bar.step)
        string_add_item(&line, "; ", string_of("%s, %.0f%%", bar.step, floor(100 * bar.share)).text);
    return printable(line);
}

static void draw(void)
{
    enum { WIDTH = 16 };
    const double now = clock_now();
    if ((!bar.active && !bar.step) || now - bar.shown < seconds_between_lines(now))
        return;
    const int filled = (int)(WIDTH * fmin(1, bar.active ? bar.done / bar.total : bar.share));
    if (bar.on_terminal)
        fprintf(stderr, "\r\033[K\033[?7l[%-*.*s] %s\033[?7h", WIDTH, filled, "################",
                progress_line(now).text);
    else
        fprintf(stderr, "striate: [%s] %s\n", clock_text(now).text, progress_line(now).text);
    bar.shown = now;
    bar.drawn = bar.on_terminal;
    bar.announced = PETSC_TRUE;
}

/* Under a bar, a step is only its detail. */
static void show_step(const char *step, double share)
{
    if (!bar.active && step != bar.step) {
        bar.announced = PETSC_FALSE;
        bar.start = clock_now();
    }
    bar.step = step;
    bar.share = share;
    if (share < 1)
        draw();
    else if (bar.active)
        bar.step = NULL;
    else
        progress_end();
}

void progress_enable(void)
{
    bar.on_terminal = reaches_terminal();
    bar.shown = clock_now();
    notice_set_progress_handler(show_step);
}

void progress_begin(double total, const char *unit)
{
    bar.active = PETSC_TRUE;
    bar.announced = PETSC_FALSE;
    bar.total = total;
    bar.unit = unit;
    bar.done = 0;
    bar.first = NAN;
    bar.start = clock_now();
    bar.detail.text[0] = '\0';
    bar.step = NULL;
}

void progress_reach(double done)
{
    if (isnan(bar.first)) {
        bar.first = done;
        bar.start = clock_now();
    }
    bar.done = fmax(bar.done, done);
    bar.step = NULL;
    draw();
}

void progress_detail(const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    if (bar.active)
        vsnprintf(bar.detail.text, sizeof bar.detail.text, format, arguments);
    va_end(arguments);
    bar.step = NULL;
    draw();
}

void progress_end(void)
{
    erase();
    bar.active = PETSC_FALSE;
    bar.step = NULL;
}

static void say_line(const char *kind, const char *format, va_list arguments)
{
    string line;
    vsnprintf(line.text, sizeof line.text, format, arguments);
    erase();
    fprintf(stderr, "striate: %s%s\n", kind, printable(line).text);
}

void say(const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    say_line("", format, arguments);
    va_end(arguments);
}

void warn(const char *format, ...)
{
    enum { MAX_WARNINGS = 10 };
    static int count;
    va_list arguments;
    va_start(arguments, format);
    if (count < MAX_WARNINGS)
        say_line("warning: ", format, arguments);
    else if (count == MAX_WARNINGS)
        say("further warnings are only in the run's files");
    count += count <= MAX_WARNINGS;
    va_end(arguments);
}

/* Whether a warning is new, by its hash. There is room for more than those that are shown can have. */
static PetscBool remember(uint64_t hash)
{
    enum { MAX_CLAUSES = 128 };
    static uint64_t known[MAX_CLAUSES];
    static int count;
    for (int i = 0; i < count; i++)
        if (known[i] == hash)
            return PETSC_FALSE;
    if (count < MAX_CLAUSES)
        known[count++] = hash;
    return PETSC_TRUE;
}

static PetscBool remember_clause(const char *clause)
{
    uint64_t hash = 0;
    for (; *clause; clause++)
        if (!isdigit((unsigned char)*clause) && *clause != '.')
            hash = 31 * hash + (unsigned char)*clause;
    return remember(hash);
}

void warn_of_image(const char *name, const char *warning)
{
    if (!warning[0])
        return;
    string clauses = string_of("%s", warning), fresh = {""};
    for (char *rest = clauses.text, *clause; (clause = text_next(&rest, ';'));)
        if (remember_clause(clause))
            string_add_item(&fresh, "; ", clause);
    if (fresh.text[0])
        warn("%s: %s", name, fresh.text);
}

void warn_of_notice(const char *text)
{
    const uint64_t hash = text_hash(TEXT_HASH_START, text);
    if (comm_rank(PETSC_COMM_WORLD) == 0 && remember(hash))
        warn("%s", text);
}

void warn_once(MPI_Comm comm, const char *format, ...)
{
    string line;
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(line.text, sizeof line.text, format, arguments);
    va_end(arguments);
    if (comm_rank(comm) == 0)
        warn("%s", line.text);
}

static string cell_text(const json_t *cell)
{
    if (json_is_string(cell))
        return printable(string_of("%s", json_string_value(cell)));
    if (json_is_integer(cell))
        return string_of("%lld", (long long)json_integer_value(cell));
    if (json_is_real(cell))
        return string_of("%.4g", json_real_value(cell));
    return string_of("%s", "");
}

void print_table(const char *const *columns, const json_t *rows)
{
    enum { MAX_COLUMNS = 32 };
    const ptrdiff_t count = (ptrdiff_t)json_array_size(rows);
    int width[MAX_COLUMNS] = {0};
    for (int c = 0; columns[c] && c < MAX_COLUMNS; c++)
        for (ptrdiff_t r = 0; r < count; r++) {
            const int length =
                (int)strlen(cell_text(json_object_get(json_array_get(rows, r), columns[c])).text);
            if (length)
                width[c] = PetscMax(PetscMax(width[c], length), (int)strlen(columns[c]));
        }
    for (ptrdiff_t r = -1; r < count && count > 0; r++) {
        string line = {""};
        for (int c = 0; columns[c] && c < MAX_COLUMNS; c++)
            if (width[c])
                string_add(&line, "%-*s", width[c] + 2,
                           r < 0 ? columns[c]
                                 : cell_text(json_object_get(json_array_get(rows, r), columns[c])).text);
        for (char *end = line.text + strlen(line.text); end > line.text && end[-1] == ' ';)
            *--end = '\0';
        puts(line.text);
    }
}

void print_paragraph(const char *text)
{
    if (text[0])
        printf("\n%s\n", printable(string_of("%s", text)).text);
}

void print_first_rows(const char *const *columns, const json_t *rows, ptrdiff_t total, const char *file)
{
    enum { ROWS_PRINTED = 30 };
    json_t *first = json_array();
    for (size_t i = 0; i < PetscMin(json_array_size(rows), ROWS_PRINTED); i++)
        json_array_append(first, json_array_get(rows, i));
    print_table(columns, first);
    json_decref(first);
    if (total > ROWS_PRINTED)
        printf("... and %td more rows in %s\n", total - ROWS_PRINTED, file);
}
