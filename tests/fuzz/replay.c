/* Feeds every file of a corpus folder to a fuzzer's entry point, with no need for libFuzzer. */
#include "base/alloc.h"
#include "base/file.h"
#include "tests/fuzz/fuzz.h"

#include <glob.h>
#include <stdio.h>
#include <stdlib.h>

enum {
    INPUT_LIMIT = 1024 * 1024
};

int main(int argc, char **argv)
{
    char *pattern = alloc_format("%s/*", argc == 2 ? argv[1] : "/nonexistent");
    glob_t files;
    int missing = glob(pattern, 0, NULL, &files);
    free(pattern);
    if (missing) {
        fprintf(stderr, "usage: %s CORPUS_FOLDER (it must hold at least one input)\n", argv[0]);
        return EXIT_FAILURE;
    }
    for (size_t i = 0; i < files.gl_pathc; i++) {
        struct buffer input = {0};
        struct error error;
        if (file_read(files.gl_pathv[i], INPUT_LIMIT, &input, &error) != FILE_OK) {
            fprintf(stderr, "%s\n", error.text);
            return EXIT_FAILURE;
        }
        /* An exact copy, so that the sanitizer sees a read past the end. */
        uint8_t *exact = alloc_copy(input.data, input.length);
        LLVMFuzzerTestOneInput(exact, input.length);
        free(exact);
        buffer_free(&input);
    }
    printf("replayed %zu inputs\n", files.gl_pathc);
    globfree(&files);
    return EXIT_SUCCESS;
}
