// How often each digit of 16 bits was seen, in at most about two bytes for each time.
#pragma once

#include <algorithm>
#include <array>

#include "../buffer.hpp"

namespace fractile {

// Digits are listed, until so many share their high byte that a page of counts takes less room.
class DigitCounts {
  static constexpr int64_t PAGE = 256, WORTH_A_PAGE = PAGE * sizeof(int64_t) / sizeof(uint16_t);
  using Totals = std::array<int64_t, PAGE>;  // one for each high byte

 public:
  struct Found {
    int64_t digit, before, count;
  };

  void expect(int64_t count) {
    listed_.reserve(std::min(count, PAGE * WORTH_A_PAGE));
    limit_ = std::max<int64_t>(limit_, listed_.capacity());
  }

  int64_t total() const { return total_; }

  void add(const uint16_t* digits, int64_t count) {
    if (size_of(listed_) + count > limit_) open_pages();
    total_ += count;
    if (pages_.empty()) {
      listed_.insert(listed_.end(), digits, digits + count);
      return;
    }
    const int32_t* starts = starts_.data();
    int64_t* pages = pages_.data();
    for (int64_t i = 0; i < count; ++i) {
      const int32_t start = starts[digits[i] / PAGE];
      start >= 0 ? void(++pages[start + digits[i] % PAGE]) : listed_.push_back(digits[i]);
    }
  }

  // The digits at ascending `ranks`, which lie below the total.
  void find(const int64_t* ranks, int64_t wanted, Found* found) const {
    Totals totals = totals_of_listed(), copies;
    for (int64_t high = 0; high < PAGE && !pages_.empty(); ++high) {
      for (int64_t low = 0; starts_[high] >= 0 && low < PAGE; ++low)
        totals[high] += pages_[starts_[high] + low];
    }
    Buffer<int64_t> counts;  // a page for each high byte that holds a rank
    copies.fill(-1);
    for (int64_t i = 0, high = 0, before = 0; i < wanted; ++i) {
      for (; high + 1 < PAGE && before + totals[high] <= ranks[i]; ++high) before += totals[high];
      found[i] = {high * PAGE, before, 0};
      if (copies[high] >= 0) continue;
      copies[high] = size_of(counts), counts.resize(copies[high] + PAGE, 0);
      if (!pages_.empty() && starts_[high] >= 0)
        std::copy_n(&pages_[starts_[high]], PAGE, &counts[copies[high]]);
    }
    for (const uint16_t digit : listed_) {
      if (copies[digit / PAGE] >= 0) ++counts[copies[digit / PAGE] + digit % PAGE];
    }
    for (int64_t i = 0; i < wanted; ++i) {
      Found& its = found[i];
      if (i && found[i - 1].digit / PAGE == its.digit / PAGE) its = found[i - 1];
      const int64_t* count = &counts[copies[its.digit / PAGE] + its.digit % PAGE];
      for (; (its.digit + 1) % PAGE && its.before + *count <= ranks[i]; ++its.digit)
        its.before += *count++;
      its.count = *count;
    }
  }

 private:
  Totals totals_of_listed() const {
    Totals totals{};
    for (const uint16_t digit : listed_) ++totals[digit / PAGE];
    return totals;
  }

  void open_pages() {
    const Totals totals = totals_of_listed();
    const auto is_worth = [](int64_t total) { return total >= WORTH_A_PAGE; };
    starts_.resize(PAGE, -1);
    pages_.reserve(pages_.size() + PAGE * std::count_if(totals.begin(), totals.end(), is_worth));
    for (int64_t high = 0; high < PAGE; ++high) {
      if (!is_worth(totals[high])) continue;
      starts_[high] = int32_t(pages_.size()), pages_.resize(pages_.size() + PAGE, 0);
    }
    const auto is_paged = [&](uint16_t digit) {
      const int32_t start = starts_[digit / PAGE];
      return start >= 0 && ++pages_[start + digit % PAGE];
    };
    listed_.erase(std::remove_if(listed_.begin(), listed_.end(), is_paged), listed_.end());
    limit_ = std::max<int64_t>(2 * size_of(listed_), FIRST_LIMIT);
    listed_.shrink_to_fit();
  }

  static constexpr int64_t FIRST_LIMIT = 8 * WORTH_A_PAGE;

  Buffer<uint16_t> listed_;
  Buffer<int64_t> pages_;
  Buffer<int32_t> starts_;  // of the page of each high byte, or -1
  int64_t total_ = 0, limit_ = FIRST_LIMIT;
};

}  // namespace fractile
