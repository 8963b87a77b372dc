// What the processor can run. A library of its own, so that no build of the kernel needs another.
#include "interface.h"

#if defined(_MSC_VER) && defined(_M_X64)
#include <intrin.h>
#endif

FRACTILE_EXPORT int32_t fractile_cpu_has_avx2() {
#if defined(_MSC_VER) && defined(_M_X64)
  int basic[4], extended[4];
  __cpuid(basic, 1), __cpuidex(extended, 7, 0);
  const bool system_saves_vectors = (basic[2] >> 27 & 1) && (_xgetbv(0) & 6) == 6;
  return system_saves_vectors && (extended[1] >> 5 & 1) && (extended[1] >> 8 & 1);
#elif defined(__x86_64__)
  __builtin_cpu_init();
  return __builtin_cpu_supports("avx2") && __builtin_cpu_supports("bmi2");
#else
  return 0;
#endif
}
