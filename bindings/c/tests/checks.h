/* What the C tests share. */
#include <stdio.h>
#include <string.h>

#include <sqrtk.h>

static int passed, failed;

static void expect(int holds, int line) {
    *(holds ? &passed : &failed) += 1;
    if (!holds) printf("line %d failed; the last message is \"%s\"\n", line, sqrtk_last_message());
}

#define EXPECT(condition) expect(condition, __LINE__)
#define OK(call) EXPECT((call) == SQRTK_STATUS_OK && *sqrtk_last_message() == 0)
#define FAILS(call, status, words) \
    EXPECT((call) == SQRTK_STATUS_##status && strstr(sqrtk_last_message(), words) != NULL)

static int report_on(const char *name) {
    printf("%s: %d passed, %d failed\n", name, passed, failed);
    return failed != 0;
}
