// Ending the kernel's checks at the first that fails.
#pragma once

#include <cstdint>
#include <cstdio>
#include <cstdlib>
#include <string>

inline std::string context;
inline int64_t checks = 0;

inline void expect(bool holds, const char* what) {
  ++checks;
  if (holds) return;
  std::printf("FAILED: %s\n  %s\n", what, context.c_str());
  std::exit(1);
}
