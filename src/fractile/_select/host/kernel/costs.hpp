// The rules that pick an algorithm. Costs are cycles a value, as measured with AVX2.
#pragma once

#include <cmath>

#include "brackets.hpp"
#include "stable_sort.hpp"

namespace fractile {

constexpr int64_t LONGEST_IN_NETWORK = 1 << 12;
constexpr int64_t SHORTEST_SAMPLED = 1 << 13;
constexpr int64_t LONGEST_COPIED = 1 << 18;
constexpr int64_t LONGEST_SORTED_WHOLE = 1 << 15;
constexpr int64_t CACHED_BYTES = 1 << 13;  // of short rows that are sorted together
constexpr int64_t COPY_BYTES = 1 << 19;    // of interleaved slices that are copied together

// A partition or a sieve, for each time that it sees a key.
template <class Key>
constexpr double STEP = 3.0 / Vector<Key>::lanes;

template <class Key>
double quickselect_cost(int64_t length, int64_t runs) {
  const double leaves = std::min(double(runs), double(length) / FEW<Key> * 2);
  return STEP<Key> * (2.5 + 4 * std::log2(leaves + 1)) + 850 * leaves / double(length);
}

// `abreast` slices could share its vectors.
template <class Bits>
bool network_pays(int64_t length, int64_t abreast, int64_t wanted, bool is_interleaved) {
  if (length > LONGEST_IN_NETWORK) return false;
  const double rounds = std::log2(double(std::max<int64_t>(length, 8)));
  const double lanes = double(std::min<int64_t>(abreast, Vector<Bits>::lanes));
  const double sorting = rounds * (rounds + 1) / (sizeof(Bits) == 8 ? 1.8 : 4) / lanes;
  const double transposing = is_interleaved ? -1 : 2;
  return sorting + transposing < quickselect_cost<Wide<Bits>>(length, (wanted + 1) / 2);
}

// Than selecting the values and then, if their places are wanted, looking for each in turn.
template <class Bits>
bool ordering_pays(int64_t length, int64_t wanted, bool with_places) {
  if (!Placed<Wide<Bits>>::can_hold(length)) return false;
  if (!with_places) return sizeof(Bits) > 2 && length > LONGEST_COPIED && wanted * 8 > length;
  return wanted > (length > LONGEST_SORTED_WHOLE ? 16 : length > SHORTEST_SAMPLED ? 48 : 100);
}

template <class Bits>
bool tally_suits(int64_t length) {
  return sizeof(Bits) <= 2 && length >= 4 << 8 * std::min<size_t>(sizeof(Bits), 2);
}

template <class Bits>
bool brackets_pay(const Runs& runs, int64_t length) {
  using Key = Wide<Bits>;
  if (length < SHORTEST_SAMPLED || size_of(runs) > 64) return false;
  const Guess guess(runs, length);
  const double cost = STEP<Narrow<Bits>> * double(guess.spans.size()) + guess.kept_share() * 8;
  if (tally_suits<Bits>(length)) return cost < 1;
  return cost < (length > LONGEST_COPIED ? 8 : quickselect_cost<Key>(length, size_of(runs)));
}

}  // namespace fractile
