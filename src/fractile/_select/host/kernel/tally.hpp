// Counting keys by their leading 16 bits. For narrow data, that gives every order statistic.
#pragma once

#include <algorithm>
#include <mutex>
#include <numeric>
#include <utility>

#include "reader.hpp"

namespace fractile {

template <class Bits>
constexpr int64_t DIGITS = sizeof(Bits) == 1 ? 1 << 8 : 1 << 16;

// Adds to the `totals` how often `digit_of(key)` gives each number below `size`.
template <class Bits, class DigitOf>
void count_digits(const Reader<Bits>& reader, DigitOf digit_of, int64_t* totals, int64_t size,
                  const Team& team) {
  std::mutex mutex;
  team.share(reader.spans(), [&](Team::Tasks& tasks) {
    Buffer<uint32_t> counts(size, 0);  // narrow, so that more of them fit in the cache
    int64_t counted = 0;
    const auto hand_in = [&] {
      const std::lock_guard lock(mutex);
      for (int64_t digit = 0; digit < size; ++digit)
        totals[digit] += std::exchange(counts[digit], 0);
      counted = 0;
    };
    reader.scan(tasks, [&](int64_t, int64_t start, const Wide<Bits>* keys, int64_t count) {
      uint32_t digits[STRETCH], *all = counts.data();
      for (int64_t i = 0; i < count; ++i) digits[i] = digit_of(keys[i]);
      while_fetching<Wide<Bits>>(reader.after(start), count, [&](int64_t i) { ++all[digits[i]]; });
      if ((counted += count) > 1 << 28) hand_in();
    });
    hand_in();
  });
}

// By the leading bits as they are stored. One more number counts the missing values.
template <class Bits>
void count_stored_digits(const Reader<Bits>& reader, int64_t* totals) {
  static constexpr int shift = std::max(int(sizeof(Bits)) * 8 - 16, 0);
  const auto digit_of = [order = reader.order](Wide<Bits> key) {
    const uint32_t digit = uint32_t(std::make_unsigned_t<Bits>(order.bits(Bits(key))) >> shift);
    return key > order.top() ? uint32_t(DIGITS<Bits>) : digit;
  };
  count_digits(reader, digit_of, totals, DIGITS<Bits> + 1, Team());
}

// Of one slice with at most 16 bits a value.
template <class Bits>
class Tally {
 public:
  Tally(const Reader<Bits>& reader, const Team& team) : ends_(DIGITS<Bits>, 0) {
    const auto digit_of = [](Wide<Bits> key) { return uint32_t(key + DIGITS<Bits> / 2); };
    count_digits(reader, digit_of, ends_.data(), DIGITS<Bits>, team);
    std::partial_sum(ends_.begin(), ends_.end(), ends_.begin());
    has_missing = at(reader.block.length - 1) > reader.order.top();
  }

  Wide<Bits> at(int64_t rank) const {
    const int64_t digit = std::upper_bound(ends_.begin(), ends_.end(), rank) - ends_.begin();
    return Wide<Bits>(digit - DIGITS<Bits> / 2);
  }

  bool has_missing;

 private:
  Buffer<int64_t> ends_;
};

}  // namespace fractile
