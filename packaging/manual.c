/* Prints the man page, the bash completion or the reference, from the tables of commands, options and
 * parameters. */
#include "commands/commands.h"
#include "model/model.h"
#include "stage/registry.h"

typedef enum { MAN, MARKDOWN } style;

static void put(style s, const char *text)
{
    for (; *text; text++)
        printf(s == MAN       ? (*text == '-'    ? "\\-"
                                 : *text == '\\' ? "\\e"
                                                 : "%c")
               : *text == '|' ? "\\|"
                              : "%c",
               *text);
}

static void entry(style s, const char *name, const char *meaning)
{
    fputs(s == MAN ? ".TP\n.B " : "| `", stdout);
    put(s, name);
    fputs(s == MAN ? "\n\\&" : "` | ", stdout);
    put(s, meaning);
    fputs(s == MAN ? "\n" : " |\n", stdout);
}

static void list_options(style s, const option *table)
{
    if (table && s == MARKDOWN)
        printf("\n| option | meaning (default) |\n|---|---|\n");
    for (const option *o = table; o && o->name; o++)
        entry(s, string_of("%s%s%s", o->name, o->placeholder[0] ? " " : "", o->placeholder).text,
              string_of(o->initial ? "%s (%s)" : "%s", o->help, o->initial).text);
}

static void list_commands(style s)
{
    fputs(s == MAN ? ".SH OPTIONS\n" : "\n## Options of every command\n", stdout);
    list_options(s, shared_options);
    fputs(s == MAN ? ".SH COMMANDS\n" : "", stdout);
    for (const command *const *c = commands; *c; c++) {
        if (s == MARKDOWN) {
            printf("\n## %s\n\n`striate %s %s`: %s.\n", (*c)->name, (*c)->name, (*c)->inputs, (*c)->summary);
        } else {
            printf(".SS ");
            put(s, string_of("%s %s\n%s, as in:\n.IP\n%s\n", (*c)->name, (*c)->inputs, (*c)->summary,
                             (*c)->example)
                       .text);
        }
        list_options(s, (*c)->options);
    }
}

static void print_man(void)
{
    printf(
        ".TH STRIATE 1 \"\" \"Striate %s\"\n.SH NAME\nstriate \\- models of early vision on whole images and "
        "data sets\n"
        ".SH SYNOPSIS\n[mpirun \\-n N | srun] \\fBstriate\\fR COMMAND [INPUT...] [OPTIONS] [\\-\\- PETSC "
        "OPTIONS]\n"
        ".SH DESCRIPTION\nAn input is a file, a folder, a list @FILE, or a generated set such as "
        "gen:noise,size=64.\n"
        "Each run leaves summary.json and report.html in its folder, and resumes there when it is repeated.\n"
        "\\fBstriate\\fR COMMAND \\fB\\-\\-help\\fR lists the models and their parameters.\n",
        striate_version());
    list_commands(MAN);
    printf(".SH EXIT STATUS\n");
    entry(MAN, "0", "done");
    entry(MAN, "1", "a computation failed, or some inputs were skipped");
    entry(MAN, "2", "bad usage or bad input");
    entry(MAN, "75", "stopped early with the work saved");
}

static void print_reference(void)
{
    printf("# Reference\n\nThe build makes this page from the program's own tables, as `build/reference.md`. "
           "[usage.md](usage.md) has the files\n"
           "that every run leaves, and each topic's page has its commands' own.\n");
    list_commands(MARKDOWN);
    printf("\n## Models\n\n| preset | what it is |\n|---|---|\n");
    for (const model_preset *p = model_presets; p->name; p++)
        entry(MARKDOWN, p->name, p->help);
    for (const model_preset *p = model_presets; p->name; p++) {
        parameters initial = {0};
        if (p->settings)
            continue;
        initial.schema = &p->kind->schema;
        printf("\n### Parameters of %s\n\n```\n", p->name);
        parameters_print(&initial, stdout);
        printf("```\n");
    }
    printf("\n## Types of stage\n\n[models.md](models.md) shows how a parameter file lists them.\n\n```\n");
    stage_types_print(stdout);
    printf("```\n");
}

static void print_names(const option *table)
{
    for (const option *o = table; o && o->name; o++)
        printf(" %s", o->name);
}

static void print_completion(void)
{
    printf("# bash completion for striate\n_striate() {\n    local word=${COMP_WORDS[COMP_CWORD]} words=\n   "
           " if ((COMP_CWORD == 1)); then\n        words='--help --version");
    for (const command *const *c = commands; *c; c++)
        printf(" %s", (*c)->name);
    printf("'\n    elif [[ ${COMP_WORDS[COMP_CWORD - 1]} == --model ]]; then\n        words='");
    for (const model_preset *p = model_presets; p->name; p++)
        printf(" %s", p->name);
    printf("'\n    elif [[ $word == -* ]]; then\n        words='--help");
    print_names(shared_options);
    printf("'\n        case ${COMP_WORDS[1]} in\n");
    for (const command *const *c = commands; *c; c++) {
        printf("        %s) words+='", (*c)->name);
        print_names((*c)->options);
        printf("' ;;\n");
    }
    printf("        esac\n    fi\n    mapfile -t COMPREPLY < <(compgen -W \"$words\" -- "
           "\"$word\")\n}\ncomplete -o default -F _striate striate\n");
}

int main(int argc, char **argv)
{
    const char *what = argc == 2 ? argv[1] : "";
    (strcmp(what, "man") == 0 ? print_man : strcmp(what, "bash") == 0 ? print_completion : print_reference)();
    return ferror(stdout);
}
