#include "gateway/http/page.h"

#include <nettle/base64.h>
#include <nettle/sha2.h>
#include <string.h>

void page_write_policy(struct buffer *out)
{
    const char *script = strstr(page_text, "<script>") + strlen("<script>");
    struct sha256_ctx hash;
    uint8_t digest[SHA256_DIGEST_SIZE];
    sha256_init(&hash);
    sha256_update(&hash, (size_t)(strstr(script, "</script>") - script), (const uint8_t *)script);
    sha256_digest(&hash, sizeof digest, digest);
    char encoded[BASE64_ENCODE_RAW_LENGTH(sizeof digest) + 1] = "";
    base64_encode_raw(encoded, sizeof digest, digest);
    buffer_format(out,
                  "default-src 'none'; script-src 'sha256-%s'; style-src 'unsafe-inline'; "
                  "img-src data:; connect-src 'self'; base-uri 'none'; form-action 'none'; "
                  "frame-ancestors 'none'; require-trusted-types-for 'script'",
                  encoded);
}
