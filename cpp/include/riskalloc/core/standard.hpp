#pragma once

// A missing file stops the compiler at once, where #error would be followed by hundreds of others.
// GCC 10 has C++20's concepts but reports 201709L.
#if __cplusplus < 202002L && !(__cplusplus > 201703L && defined(__cpp_concepts))
#include "riskalloc needs C++20: compile with -std=c++20 or later"
#endif
