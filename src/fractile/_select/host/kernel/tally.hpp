// Counting keys by their leading 16 bits. For narrow data, that gives every order statistic.
#pragma once

#include <algorithm>
#include <mutex>
#include <numeric>

#include "reader.hpp"

namespace fractile {

template <class Bits>
constexpr int64_t DIGITS = sizeof(Bits) == 1 ? 1 << 8 : 1 << 16;

template <class Bits>
void add_digits(const Wide<Bits>* keys, int64_t count, int64_t* counts) {
  constexpr int shift = std::max(int(sizeof(Bits)) * 8 - 16, 0);
  int64_t* at_zero = counts + DIGITS<Bits> / 2;
  for (int64_t i = 0; i < count; ++i) ++at_zero[keys[i] >> shift];
}

// Of one slice with at most 16 bits a value.
template <class Bits>
class Tally {
 public:
  Tally(const Reader<Bits>& reader, const Team& team) : ends_(DIGITS<Bits>, 0) {
    std::mutex mutex;
    team.share(reader.spans(), [&](Team::Tasks& tasks) {
      Buffer<int64_t> counts(DIGITS<Bits>, 0);
      reader.scan(tasks, [&](int64_t, int64_t, const Wide<Bits>* keys, int64_t count) {
        add_digits<Bits>(keys, count, counts.data());
      });
      const std::lock_guard lock(mutex);
      for (int64_t digit = 0; digit < DIGITS<Bits>; ++digit) ends_[digit] += counts[digit];
    });
    std::partial_sum(ends_.begin(), ends_.end(), ends_.begin());
    has_missing = at(reader.group.length - 1) > reader.order.top();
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
