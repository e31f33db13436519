#include "run/launch.h"

#include "run/run.h"
#include "run/terminal.h"

#include <errno.h>
#include <fcntl.h>
#include <sched.h>
#include <signal.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

enum { MOST_RANKS = 4096 };

static int number_in_environment(const char *name, int otherwise)
{
    const char *text = getenv(name);
    double value;
    return text && text_number(text, &value) && value >= 0 && value <= INT_MAX ? (int)value : otherwise;
}

int launch_rank(void)
{
    return number_in_environment("OMPI_COMM_WORLD_RANK",
                                 number_in_environment("PMIX_RANK", number_in_environment("PMI_RANK", -1)));
}

/* Whether Open MPI was built to join tasks through SLURM's first PMI or Cray's, which leave no sign in the
 * environment. A child asks, since asking fixes MPI's settings. */
static PetscBool has_older_pmi(void)
{
    int status = 0;
    const pid_t child = fork();
    if (child == 0) {
        int provided, index;
        MPI_T_init_thread(MPI_THREAD_SINGLE, &provided);
        _exit(MPI_T_cvar_get_index("pmix_s1_major_version", &index) == MPI_SUCCESS ||
              MPI_T_cvar_get_index("pmix_cray_major_version", &index) == MPI_SUCCESS);
    }
    return (PetscBool)(child < 0 || waitpid(child, &status, 0) < 0 || status != 0);
}

static string hidden_step;

void launch_before_mpi(void)
{
    if (launch_rank() >= 0)
        return;
    /* Open MPI 4 would refuse a task of srun with advice to rebuild it. Started alone, the task can say what
     * is wrong, or go ahead if it is meant to be alone. */
    const char *step = getenv("SLURM_STEP_ID");
    if (step && has_older_pmi())
        return;
    hidden_step = string_of("%s", step ? step : "");
    unsetenv("SLURM_STEP_ID");
    /* Every such process would have the same session folder, and could remove it under another. */
    setenv("OMPI_MCA_orte_create_session_dirs", "0", 0);
    /* One rank has no use for a daemon, or for a search of the networks. */
    setenv("OMPI_MCA_ess_singleton_isolated", "1", 0);
    setenv("OMPI_MCA_pml", "ob1", 0);
    setenv("OMPI_MCA_btl", "self", 0);
}

void launch_after_mpi(void)
{
    if (hidden_step.text[0])
        setenv("SLURM_STEP_ID", hidden_step.text, 1);
}

/* The lowest number among the hardware threads of this one's core. */
static int core_of(int thread)
{
    char line[64];
    FILE *file =
        fopen(string_of("/sys/devices/system/cpu/cpu%d/topology/thread_siblings_list", thread).text, "r");
    if (!file)
        return thread;
    const int core = fgets(line, sizeof line, file) ? (int)strtol(line, NULL, 10) : thread;
    fclose(file);
    return core;
}

int launch_usable_cores(void)
{
    cpu_set_t threads, cores;
    CPU_ZERO(&cores);
    if (sched_getaffinity(0, sizeof threads, &threads) != 0)
        return 1;
    for (int thread = 0; thread < CPU_SETSIZE; thread++)
        if (CPU_ISSET(thread, &threads))
            CPU_SET(core_of(thread), &cores);
    return CPU_COUNT(&cores);
}

/* 0 for anything but a count. */
static int ranks_in(const char *value)
{
    double count;
    if (strcmp(value, "all") == 0)
        return launch_usable_cores();
    if (value[strspn(value, "0123456789")] || !text_number(value, &count) || count > MOST_RANKS)
        return 0;
    return (int)count;
}

int launch_ranks_wanted(char **argv, int last)
{
    int ranks = 0;
    for (int i = 2; i < last; i++) {
        if (strcmp(argv[i], "--ranks") == 0 && i + 1 < last)
            ranks = ranks_in(argv[i + 1]);
        else if (strncmp(argv[i], "--ranks=", strlen("--ranks=")) == 0)
            ranks = ranks_in(argv[i] + strlen("--ranks="));
    }
    return ranks > 1 && launch_rank() < 0 ? ranks : 0;
}

PetscErrorCode launch_check_ranks(MPI_Comm world, const char *value)
{
    if (!value || strcmp(value, "all") == 0)
        return PETSC_SUCCESS;
    CHECK_INPUT(ranks_in(value) > 0, "--ranks is '%s'; give a whole number from 1 to %d, or all", value,
                MOST_RANKS);
    CHECK_INPUT(ranks_in(value) == comm_size(world),
                "--ranks is %s, but the launcher has started %d; leave out one of the two", value,
                comm_size(world));
    return PETSC_SUCCESS;
}

static pid_t launcher;
static volatile sig_atomic_t interruption;

/* mpirun leaves its ranks about a second after SIGTERM, and as long as they need after SIGUSR1. */
static void ask_to_save(int number)
{
    (void)number;
    kill(launcher, SIGUSR1);
}

/* mpirun clears up after one such signal, and not after two. */
static void interrupt(int number)
{
    if (!interruption)
        kill(launcher, SIGTERM);
    interruption = number;
}

static void suspend(int number)
{
    kill(launcher, number);
    raise(SIGSTOP);
    kill(launcher, SIGCONT);
}

/* A signal that is ignored, as under nohup, stays so. */
static void on_signal(int number, void (*handler)(int))
{
    const struct sigaction action = {.sa_handler = handler, .sa_flags = SA_RESTART};
    struct sigaction before;
    if (sigaction(number, NULL, &before) == 0 && before.sa_handler != SIG_IGN)
        sigaction(number, &action, NULL);
}

/* Runs side by side each get their own session folder, and are not all bound to the first cores. The
 * queue's window is in shared memory; asked for it, Open MPI 5's other kinds print errors. */
static void set_launcher_defaults(void)
{
    static const char *const settings[][2] = {{"OMPI_ALLOW_RUN_AS_ROOT", "1"},
                                              {"OMPI_ALLOW_RUN_AS_ROOT_CONFIRM", "1"},
                                              {"OMPI_MCA_orte_execute_quiet", "1"},
                                              {"OMPI_MCA_osc", "sm"},
                                              {"OMPI_MCA_rmaps_base_oversubscribe", "1"},
                                              {"OMPI_MCA_hwloc_base_binding_policy", "none"},
                                              {"PRTE_MCA_rmaps_default_mapping_policy", ":oversubscribe"},
                                              {"PRTE_MCA_hwloc_default_binding_policy", "none"}};
    for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(settings); i++)
        setenv(settings[i][0], settings[i][1], 0);
    const char *temporary = getenv("TMPDIR") ? getenv("TMPDIR") : "/tmp";
    setenv("OMPI_MCA_orte_top_session_dir",
           string_of("%s/ompi.striate.%d.%d", temporary, (int)getuid(), (int)getpid()).text, 0);
}

/* In a process group of its own, it gets only the signals that are passed on to it. It would use up the
 * standard input of a calling script. */
static void become_launcher(int ranks, int argc, char **argv)
{
    char program[PATH_MAX], **words = (char **)calloc(argc + 4, sizeof *words);
    string count = string_of("%d", ranks);
    words[0] = access(STRIATE_MPIEXEC, X_OK) == 0 ? STRIATE_MPIEXEC : "mpiexec";
    words[1] = "-n";
    words[2] = count.text;
    words[3] = realpath("/proc/self/exe", program) ? program : argv[0];
    for (int i = 1; i < argc; i++)
        words[3 + i] = argv[i];
    set_launcher_defaults();
    setpgid(0, 0);
    dup2(open("/dev/null", O_RDONLY | O_CLOEXEC), STDIN_FILENO);
    signal(SIGTTOU, SIG_IGN);
    prctl(PR_SET_PDEATHSIG, SIGTERM);
    execvp(words[0], words);
    say("error: --ranks needs MPI's launcher, and %s cannot be run: %s", words[0], strerror(errno));
    _exit(EXIT_FAILED);
}

/* Once it is interrupted or a rank has failed, mpirun kills the ranks and does not wait for them, so they may
 * still hold the run's lock. They fall to this process, which gives them a few seconds. */
static void wait_for_orphans(void)
{
    enum { PAUSES = 300, PAUSE_MICROSECONDS = 10000 };
    for (int pauses = 0; pauses < PAUSES;) {
        const pid_t ended = waitpid(-1, NULL, WNOHANG);
        if (ended < 0)
            return;
        if (ended == 0) {
            usleep(PAUSE_MICROSECONDS);
            pauses++;
        }
    }
}

int launch_ranks(int ranks, int argc, char **argv)
{
    int status;
    /* Children that a shell has left it, as by `2> >(tee log)`, last as long as it does. */
    const int inherits_children = waitpid(-1, NULL, WNOHANG) >= 0;
    prctl(PR_SET_CHILD_SUBREAPER, 1);
    launcher = fork();
    if (launcher == 0)
        become_launcher(ranks, argc, argv);
    if (launcher < 0) {
        say("error: the ranks cannot be started: %s", strerror(errno));
        return EXIT_FAILED;
    }
    on_signal(SIGTERM, ask_to_save);
    on_signal(SIGUSR1, ask_to_save);
    on_signal(SIGINT, interrupt);
    on_signal(SIGHUP, interrupt);
    on_signal(SIGTSTP, suspend);
    if (waitpid(launcher, &status, 0) < 0)
        return EXIT_FAILED;
    if (status != 0 && !inherits_children)
        wait_for_orphans();
    if (interruption) {
        signal(interruption, SIG_DFL);
        raise(interruption);
    }
    return WIFEXITED(status) ? WEXITSTATUS(status) : 128 + WTERMSIG(status);
}

string launch_unjoined(void)
{
    if (comm_size(PETSC_COMM_WORLD) > 1)
        return string_of("%s", "");
    if (number_in_environment("SLURM_STEP_NUM_TASKS", 1) > 1)
        return string_of("step %d.%d", number_in_environment("SLURM_JOB_ID", 0),
                         number_in_environment("SLURM_STEP_ID", 0));
    if (number_in_environment("OMPI_COMM_WORLD_SIZE", 1) > 1 || number_in_environment("PMI_SIZE", 1) > 1)
        return string_of("process %d", (int)getppid());
    return string_of("%s", "");
}
