// All that differs between instruction sets. The kernel is built once for each.
//
// `Vector<Key>` holds `lanes` signed keys. For keys of any width it has:
//   load, store      at any address
//   load_once        a load that the compiler does not repeat for each use
//   put_in_order     the smaller key of each lane goes to the first vector
//   depth            the lanes of a segment: shuffles within segments are cheap
//   load_segments    each from an address of its own
//   interleave       in each segment, the lanes of two vectors in turn
//   all              one key in every lane
//   >  ==  -  |  &   lane by lane; a comparison gives -1 or 0
//   is_all           whether a comparison holds in every lane
// And for keys of 32 and 64 bits:
//   widen            a load; for 32 bits, also from keys of 16
//   flags, count     a comparison as one bit for each lane, and how many of those are set
//   flagged_last     the lanes without a flag, and then those with one
//
// Any intrinsic may be a macro, which would split its arguments at the commas of a template or of
// braces. Give such an argument a name first.
#pragma once

#include <bitset>
#include <cstdint>

#if defined(FRACTILE_AVX2)
#include "vector/avx2.hpp"
#elif defined(FRACTILE_NEON)
#include "vector/neon.hpp"
#else
#include "vector/portable.hpp"
#endif
#include "vector/unrolled.hpp"

namespace fractile {

inline int lowest_bit(uint64_t bits) {
#ifdef __GNUC__
  return __builtin_ctzll(bits);
#else
  return int(std::bitset<64>(~bits & (bits - 1)).count());
#endif
}

// Byte `i` has the number of set bits in the bytes up to `i`.
inline uint64_t bits_up_to_each_byte(uint64_t bits) {
  bits -= bits >> 1 & 0x5555555555555555;
  bits = (bits & 0x3333333333333333) + (bits >> 2 & 0x3333333333333333);
  return ((bits + (bits >> 4)) & 0x0F0F0F0F0F0F0F0F) * 0x0101010101010101;
}

inline int count_bits(uint64_t bits) {
#if defined(FRACTILE_AVX2) || defined(FRACTILE_NEON)
  return int(std::bitset<64>(bits).count());
#else
  return int(bits_up_to_each_byte(bits) >> 56);
#endif
}

// The set bit that has so many `others` below it.
inline int nth_bit(uint64_t bits, int others) {
#ifdef FRACTILE_AVX2
  return lowest_bit(_pdep_u64(uint64_t(1) << others, bits));
#else
  const uint64_t totals = bits_up_to_each_byte(bits), ones = 0x0101010101010101;
  const int skipped = lowest_bit((totals + (127 - others) * ones) & ones << 7) - 7;
  bits >>= skipped;
  for (others -= int(totals << 8 >> skipped & 255); others > 0; --others) bits &= bits - 1;
  return skipped + lowest_bit(bits);
#endif
}

// Takes `depth` keys from each of `lanes` rows, and calls `use(i, vector)` with each column.
template <class Key, class Use>
FRACTILE_FLAT inline void transpose(const Key* rows, int64_t pitch, Use use) {
  using V = Vector<Key>;
  static constexpr int depth = V::depth;
  static constexpr int rounds = (depth > 1) + (depth > 2) + (depth > 4) + (depth > 8);
  V held[rounds + 1][depth];
  unrolled<depth>([&](auto i) { held[0][i] = V::load_segments(rows + i * pitch, depth * pitch); });
  unrolled<rounds>([&](auto round) {
    unrolled<depth / 2>([&](auto i) {
      V::interleave(held[round][i], held[round][i + depth / 2], &held[round + 1][2 * i]);
    });
  });
  unrolled<depth>([&](auto i) { use(i, held[rounds][i]); });
}

// Rows are read and columns written in whole vectors, in order, so both need room for some more.
template <class Key>
FRACTILE_APART void transpose_all(const Key* from, int64_t from_pitch, int64_t rows,
                                  int64_t columns, Key* to, int64_t to_pitch) {
  using V = Vector<Key>;
  for (int64_t row = 0; row < rows; row += V::lanes) {
    FRACTILE_SHORT for (int64_t first = 0; first < columns; first += V::depth) {
      transpose(from + row * from_pitch + first, from_pitch, [&](int i, V column) {
        if (first + i < columns) column.store(to + (first + i) * to_pitch + row);
      });
    }
  }
}

}  // namespace fractile
