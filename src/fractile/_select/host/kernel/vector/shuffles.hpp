// For each set of flags, the shuffle that moves the flagged lanes behind the others.
#pragma once

#include <cstdint>

namespace fractile {

// The shuffle instruction moves `units` pieces of a vector, so it may take several to a lane.
template <class Index, int units, int lanes>
struct Shuffles {
  alignas(32) Index rows[1 << lanes][units] = {};

  constexpr Shuffles() {
    for (int flags = 0; flags < 1 << lanes; ++flags) {
      int next = 0;
      for (int flagged = 0; flagged < 2; ++flagged) {
        for (int unit = 0; unit < units; ++unit) {
          if ((flags >> (unit * lanes / units) & 1) == flagged) rows[flags][next++] = Index(unit);
        }
      }
    }
  }
};

template <class Index, int units, int lanes>
inline constexpr Shuffles<Index, units, lanes> shuffles;

}  // namespace fractile
