#include "partition/halo.h"
#include "partition/tickets.h"
#include "partition/work_queue.h"
#include "support.h"

#include <unistd.h>

static void add_one(const void *context, void *own_row, const void *received, size_t row_bytes)
{
    (void)context;
    (void)row_bytes;
    *(double *)own_row += *(const double *)received;
}

static void check_halo(ptrdiff_t rows, ptrdiff_t radius)
{
    MPI_Comm comm = PETSC_COMM_WORLD;
    const slab own = slab_of(rows, comm_size(comm), comm_rank(comm));
    const slab wanted = {own.first - radius, own.count ? own.count + 2 * radius : 0};
    double values[32] = {0}, wrong = 0, totals[2] = {0, 0};
    void *pointers[32];
    halo *h;
    for (ptrdiff_t i = 0; i < own.count; i++) {
        values[i] = (double)(own.first + i);
        pointers[i] = &values[i];
    }
    OK(halo_create(comm, rows, sizeof(double), wanted, &h));
    OK(halo_fetch(h, pointers));
    for (ptrdiff_t row = wanted.first; row < wanted.first + wanted.count; row++)
        wrong += *(double *)halo_row(h, pointers, row) != (double)wrap_index(row, rows);
    assert_at_most(largest_over_ranks(wrong), 0);

    /* Every borrowed copy comes home once. */
    for (ptrdiff_t i = 0; i < PetscMin(rows, wanted.count); i++)
        totals[0] += *(double *)halo_row(h, pointers, wanted.first + i);
    OK(halo_return(h, pointers, add_one, NULL));
    for (ptrdiff_t i = 0; i < own.count; i++)
        totals[1] += values[i];
    OK(comm_sum(comm, totals, 2));
    assert_true(totals[0] == totals[1]);
    halo_destroy(h);
}

TEST(halos_may_be_thicker_than_slabs_and_wrap_many_times)
{
    const ptrdiff_t rows[] = {1, 2, 7, 31}, radii[] = {0, 1, 6, 70};
    for (int i = 0; i < COUNT(rows) * COUNT(radii); i++)
        check_halo(rows[i / COUNT(radii)], radii[i % COUNT(radii)]);
}

static void check_queue(int teams, ptrdiff_t items)
{
    double taken[64] = {0};
    work_queue *queue;
    team t;
    OK(team_create(PETSC_COMM_WORLD, teams, &t));
    OK(work_queue_create(&t, items, "absent", &queue));
    for (ptrdiff_t item = 0;;) {
        OK(work_queue_next(queue, &item));
        if (item < 0)
            break;
        taken[item] += 1.0 / comm_size(t.comm);
    }
    OK(work_queue_destroy(queue));
    OK(comm_sum(t.world, taken, items));
    for (ptrdiff_t i = 0; i < items; i++)
        assert_at_most(fabs(taken[i] - 1), 1e-12);
    OK(team_destroy(&t));
}

TEST(every_item_goes_to_one_whole_team)
{
    for (int in_turn = 0; in_turn < 2; in_turn++) {
        OK(PetscOptionsSetValue(NULL, "-striate_static_queue", in_turn ? "true" : "false"));
        for (int teams = 1; teams <= comm_size(PETSC_COMM_WORLD); teams++) {
            check_queue(teams, 1);
            check_queue(teams, 37);
        }
    }
}

TEST(every_ticket_is_drawn_once_and_none_is_left_on_the_disk)
{
    enum { EACH = 200, MOST_RANKS = 5 };
    const int ranks = comm_size(PETSC_COMM_WORLD);
    char folder[] = "/tmp/tickets-XXXXXX";
    double times_drawn[EACH * MOST_RANKS] = {0};
    team alone;
    tickets t;
    PetscBool usable;
    assert_true(ranks <= MOST_RANKS && (comm_rank(PETSC_COMM_WORLD) > 0 || mkdtemp(folder)));
    MPI_Bcast(folder, sizeof folder, MPI_CHAR, 0, PETSC_COMM_WORLD);
    OK(team_create(PETSC_COMM_WORLD, ranks, &alone));
    OK(tickets_open(&alone, "absent", &t, &usable));
    assert_false(usable);
    OK(tickets_open(&alone, folder, &t, &usable));
    assert_true(usable);
    for (ptrdiff_t i = 0, ticket = -1; i < EACH; i++) {
        OK(tickets_draw(&t, ticket, &ticket));
        times_drawn[ticket]++;
    }
    OK(tickets_close(&t));
    OK(comm_sum(PETSC_COMM_WORLD, times_drawn, COUNT(times_drawn)));
    for (int i = 0; i < EACH * ranks; i++)
        assert_true(times_drawn[i] == 1);
    assert_true(comm_rank(PETSC_COMM_WORLD) > 0 || rmdir(folder) == 0);
    OK(team_destroy(&alone));
}

TEST(small_images_get_teams_of_one_and_a_huge_one_gets_every_rank)
{
    assert_int_equal(team_choose_count(8, 1000, 1), 8);
    assert_int_equal(team_choose_count(8, 1, 1), 1);
    assert_int_equal(team_choose_count(8, 1000, 3), 2);
}

TEST(draws_do_not_depend_on_the_partition_and_are_standard_normal)
{
    const layout shape = layout_image(PETSC_COMM_WORLD, 3, 101, 300);
    const layout alone = layout_image(PETSC_COMM_SELF, 3, 101, 300);
    Vec part = normal_vector(&shape, 5), whole = normal_vector(&alone, 5), other = normal_vector(&alone, 6);
    const double n = (double)layout_global_size(&shape);
    double sum, square, cross;
    assert_at_most(difference_from_whole(&shape, part, whole), 0);
    OK(VecSum(whole, &sum));
    OK(VecDot(whole, whole, &square));
    OK(VecDot(whole, other, &cross));
    assert_at_most(fabs(sum) / sqrt(n), 4);
    assert_at_most(fabs(square - n) / sqrt(2 * n), 4);
    assert_at_most(fabs(cross) / sqrt(n), 4);
    OK(VecDestroy(&part));
    OK(VecDestroy(&whole));
    OK(VecDestroy(&other));
}

static PetscErrorCode fail_on_last_rank(void)
{
    CHECK_INPUT(comm_rank(PETSC_COMM_WORLD) + 1 < comm_size(PETSC_COMM_WORLD), "the last rank objects");
    return PETSC_SUCCESS;
}

TEST(an_error_on_one_rank_reaches_all)
{
    assert_refused(error_agree(PETSC_COMM_WORLD, fail_on_last_rank()), "the last rank objects");
}

TEST_MAIN(cmocka_unit_test(halos_may_be_thicker_than_slabs_and_wrap_many_times),
          cmocka_unit_test(every_item_goes_to_one_whole_team),
          cmocka_unit_test(every_ticket_is_drawn_once_and_none_is_left_on_the_disk),
          cmocka_unit_test(small_images_get_teams_of_one_and_a_huge_one_gets_every_rank),
          cmocka_unit_test(draws_do_not_depend_on_the_partition_and_are_standard_normal),
          cmocka_unit_test(an_error_on_one_rank_reaches_all))
