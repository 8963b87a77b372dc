// The sizes at which the work on groups changes its ways, as measured with AVX2.
#pragma once

#include "../vector.hpp"

namespace fractile::groups {

constexpr int64_t SHORTEST_PART = 1 << 15;  // of a slice, that is worth a thread
constexpr int64_t PILE = 1 << 15;           // values that stay in the cache together
constexpr int64_t LONGEST_ALONE = 1 << 18;  // a longer group may get all threads

// Values go straight to so many groups, and to more if the last cache holds the whole slice.
constexpr int64_t MOST_BUCKETS = 1 << 11;
constexpr int64_t MOST_CACHED_BUCKETS = 1 << 18, LONGEST_CACHED = 1 << 21;
constexpr int64_t MOST_BANDS = 1 << 8;  // to which they go first otherwise

// Without a gap between long buckets, those of equal length could compete for the same cache sets.
constexpr int64_t SHORTEST_SPACED = 256, GAP = 16;

// Slices with the same ids share vectors, if there are so many and they are interleaved or short.
constexpr int64_t FEWEST_ABREAST = 8;
constexpr int64_t LONGEST_ROW_ABREAST = 1 << 15;

// Longer groups are left to `fractile_select`.
template <class Key>
constexpr int64_t LONGEST_IN_LANE = Vector<Key>::lanes > 4 ? 2048 : 256;

}  // namespace fractile::groups
