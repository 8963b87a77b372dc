// Fetching memory while the processor computes. All at once, it would only wait.
#pragma once

#include <cstdint>

namespace fractile {

constexpr int64_t CACHE_LINE = 64;

// A series of places that will be read soon. They may lie outside any array.
class Upcoming {
 public:
  Upcoming() = default;
  Upcoming(const void* from, int64_t offset, int64_t step)
      : address_(uintptr_t(from) + uintptr_t(offset)), step_(uintptr_t(step)) {}

  void fetch_next([[maybe_unused]] int64_t bytes = 1) {
#ifdef __GNUC__
    for (int64_t line = 0; line < bytes; line += CACHE_LINE) {
      __builtin_prefetch(reinterpret_cast<const void*>(address_ + uintptr_t(line)));
    }
#endif
    address_ += step_;
  }

 private:
  uintptr_t address_ = 0, step_ = 0;
};

}  // namespace fractile
