// The kernel's windows against a stable sort of each.
#pragma once

#include <atomic>
#include <numeric>
#include <thread>

#include "expect.hpp"
#include "samples.hpp"

namespace window_checks {

using Numbers = std::vector<int64_t>;

inline int64_t between(int64_t low, int64_t high) {
  return low + int64_t(random_bits() % uint64_t(high - low + 1));
}
inline bool one_in(int64_t many) { return between(1, many) == 1; }
inline int64_t one_of(const Numbers& numbers) { return numbers[random_bits() % numbers.size()]; }

inline int64_t product(const Numbers& numbers) {
  return std::accumulate(numbers.begin(), numbers.end(), int64_t(1), std::multiplies<>());
}

// In C order. Returns false after the last.
inline bool advance(Numbers& point, const Numbers& shape) {
  for (size_t axis = shape.size(); axis--; point[axis] = 0) {
    if (++point[axis] < shape[axis]) return true;
  }
  return false;
}

// Any axes in memory of just the right size. Half of the time they are in C order.
class Field {
 public:
  Field(const Numbers& shape, int64_t item, bool may_broadcast = false) : strides(shape.size()) {
    Numbers order(shape.size());
    std::iota(order.rbegin(), order.rend(), 0);
    const bool is_plain = one_in(2), is_spaced = !is_plain && one_in(4);
    if (!is_plain) std::shuffle(order.begin(), order.end(), random_bits);
    int64_t step = item + is_spaced, size = item + is_spaced;
    first_ = is_spaced;
    for (const int64_t axis : order) {
      if (may_broadcast && !is_plain && one_in(4)) continue;
      const int64_t reach = step * std::max<int64_t>(shape[axis] - 1, 0);
      const bool is_backward = !is_plain && one_in(4);
      strides[axis] = is_backward ? -step : step;
      first_ += is_backward * reach, size += reach, step += reach;
    }
    bytes_.assign(size, 0x55);
  }

  FractileArray described() { return {bytes_.data() + first_, strides.data()}; }

  char* at(const Numbers& point, int64_t column = 0) {
    int64_t offset = first_ + (column ? column * strides.back() : 0);
    for (size_t axis = 0; axis < point.size(); ++axis) offset += point[axis] * strides[axis];
    return bytes_.data() + offset;
  }
  template <class Item>
  Item get(const Numbers& point, int64_t column = 0) {
    Item item;
    return std::memcpy(&item, at(point, column), sizeof item), item;
  }
  template <class Item>
  void set(const Numbers& point, int64_t column, Item item) {
    std::memcpy(at(point, column), &item, sizeof item);
  }

  Numbers strides;

 private:
  std::vector<char> bytes_;
  int64_t first_;
};

enum RankKind { MEDIAN, PAIR, SPREAD, RUN, BEYOND, DRIFTING, WILD, RANK_KINDS };

struct Setting {
  Numbers shape;
  std::vector<FractileSliding> sliding;
  FractileEdges edges = FractileEdges(between(0, 4));
  int pattern = int(between(0, PATTERNS - 1)), ranks = int(between(0, RANK_KINDS - 1));
  bool masked = one_in(3), with_places = one_in(2);

  // The windows of an axis start at `first`, and go on for as long as the data.
  Setting& axis(int64_t length, int64_t size, int64_t step, int64_t first, int64_t count = -1) {
    shape.push_back(length);
    for (FractileSliding& earlier : sliding) earlier.place_step *= length;
    sliding.push_back({size, first, step, count < 0 ? (length - 1) / step + 1 : count, 1});
    return *this;
  }
  Setting& centred(int64_t length, int64_t size, int64_t step = 1) {
    return axis(length, size, step, -(size / 2));
  }

  Setting& wanting(RankKind kind) { return ranks = kind, *this; }

  Numbers counts() const {
    Numbers all;
    for (const FractileSliding& each : sliding) all.push_back(each.count);
    return all;
  }

  // The indices that a window has on one axis.
  Numbers indices(size_t axis, int64_t window) const {
    const int64_t length = shape[axis], start = sliding[axis].first + window * sliding[axis].step;
    const int64_t stop = start + sliding[axis].size;
    Numbers all;
    if (edges == FRACTILE_SHRINK) {
      for (int64_t i = std::max<int64_t>(start, 0); i < std::min(stop, length); ++i)
        all.push_back(i);
      return all;
    }
    const int64_t turn = edges == FRACTILE_REFLECT ? 2 * length - 1 : 2 * length - 2;
    const int64_t period = edges == FRACTILE_WRAP      ? length
                           : edges == FRACTILE_REFLECT ? 2 * length
                                                       : std::max<int64_t>(turn, 1);
    for (int64_t i = start; i < stop; ++i) {
      const int64_t phase = i % period + (i % period < 0 ? period : 0);
      all.push_back(edges == FRACTILE_NEAREST ? std::clamp<int64_t>(i, 0, length - 1)
                    : phase < length          ? phase
                                              : turn - phase);
    }
    return all;
  }

  std::string described() const {
    std::string text = "windows: edges " + std::to_string(edges) + ", pattern " +
                       std::to_string(pattern) + ", ranks " + std::to_string(ranks) +
                       (masked ? ", masked" : "") + (with_places ? ", places" : "");
    for (size_t axis = 0; axis < shape.size(); ++axis) {
      const FractileSliding& each = sliding[axis];
      text += ";";
      for (const int64_t number : {shape[axis], each.size, each.step, each.first, each.count})
        text += " " + std::to_string(number);
    }
    return text;
  }
};

// Any value exactly: a large integer does not fit in one double.
using Exact = std::pair<double, int>;

template <class Number>
Exact exact(Number number) {
  if constexpr (std::is_integral_v<Number>) {
    return {double(number / 4096), int(number % 4096)};
  } else {
    return {number, 0};
  }
}

// All that a check needs to know of a type, so that it is compiled only once.
struct Format {
  FractileFormat described;
  void (*draw)(char* to, int pattern, int64_t index, int64_t length);
  Exact (*decode)(const char* from);

  template <class Type>
  static Format of(Type) {
    using Stored = typename Type::Stored;
    return {Type::format,
            [](char* to, int pattern, int64_t index, int64_t length) {
              const Stored stored = ::draw<Type>(pattern, index, length);
              std::memcpy(to, &stored, sizeof stored);
            },
            [](const char* from) {
              Stored stored;
              return std::memcpy(&stored, from, sizeof stored), exact(Type::decode(stored));
            }};
  }
};

class Trial {
 public:
  Trial(const Format& format, const Setting& setting)
      : format_(format),
        setting_(setting),
        counts_(setting.counts()),
        wanted_(Numbers{1, 2, 6, between(3, 40), 1, between(1, 2), between(1, 3)}[setting.ranks]),
        values_(setting.shape, format.described.bytes, true),
        present_(setting.shape, 1, true),
        ranks_(with_columns(wanted_), index_bytes_),
        found_(with_columns(wanted_), format.described.bytes),
        places_(with_columns(wanted_), index_bytes_),
        has_missing_(with_columns(1), 1),
        counted_(with_columns(1), index_bytes_) {
    context = setting.described() + "; bytes " + std::to_string(format.described.bytes);
    draw_values(setting.pattern), draw_mask(), draw_ranks();
  }

  void draw_values(int pattern) {
    Numbers point(counts_.size());
    const int64_t length = product(setting_.shape);
    for (int64_t i = 0; i < length; ++i, advance(point, setting_.shape))
      format_.draw(values_.at(point), pattern, i, length);
  }

  FractileStatus count(FractileTeam team) {
    const FractileWindows windows = described();
    return fractile_count_windows(&windows, counted_.described(), &team);
  }

  FractileStatus select(FractileTeam team) {
    const FractileWindows windows = described();
    const FractileArray places = setting_.with_places ? places_.described() : FractileArray{};
    return fractile_select_windows(&windows, ranks_.described(), wanted_, found_.described(),
                                   has_missing_.described(), places, &team);
  }

  // Of many large windows, only the first, the last and some others are sorted.
  void check() {
    const FractileTeam team{int32_t(between(1, 3)), 0};
    expect(count(team) == FRACTILE_DONE && select(team) == FRACTILE_DONE, "both calls end");
    const int64_t windows = product(counts_);
    const int64_t rarity = 1 + windows * (size_within_data() + 8) / 6000;
    Numbers window(counts_.size());
    for (int64_t i = 0; i < windows; ++i, advance(window, counts_)) {
      expect(has_missing_.get<uint8_t>(window) <= 1, "every flag is written");
      if (i == 0 || i == windows - 1 || one_in(std::min(rarity, windows / 3 + 1))) check(window);
    }
  }

 private:
  Numbers with_columns(int64_t columns) const {
    Numbers shape = counts_;
    return shape.push_back(columns), shape;
  }

  int64_t size_within_data() const {
    int64_t size = 1;
    for (size_t axis = 0; axis < counts_.size(); ++axis) {
      const int64_t given = setting_.sliding[axis].size;
      size *= setting_.edges == FRACTILE_SHRINK ? std::min(given, setting_.shape[axis]) : given;
    }
    return size;
  }

  FractileWindows described() {
    const FractileArray mask = setting_.masked ? present_.described() : FractileArray{};
    return {{int64_t(counts_.size()), setting_.shape.data(), format_.described, values_.described(),
             mask, false, index_bytes_},
            setting_.sliding.data(),
            setting_.edges};
  }

  void draw_mask() {
    if (!setting_.masked || !product(setting_.shape)) return;
    Numbers point(counts_.size());
    const int64_t rarity = one_of({2, 10, 3000});
    do *present_.at(point) = one_in(rarity) ? 0 : 2;
    while (advance(point, setting_.shape));
  }

  void draw_ranks() {
    const int kind = setting_.ranks;
    if (kind < DRIFTING) ranks_ = shared_ranks();
    const int64_t size = size_within_data(),
                  base = kind == MEDIAN || one_in(2) ? size / 2 : between(0, size);
    const int64_t farthest = index_bytes_ == 4 ? INT32_MAX : INT64_MAX;
    Numbers window(counts_.size());
    for (int64_t i = 0; i < (kind < DRIFTING ? 1 : product(counts_));
         ++i, advance(window, counts_)) {
      for (int64_t column = 0; column < wanted_; ++column) {
        int64_t rank = base + column;
        if (kind == SPREAD) rank = size * (column % 3 * 4 + 1) / 10 + column / 3;
        if (kind == BEYOND) rank = farthest;
        if (kind == DRIFTING) rank -= i / 7 % 4;
        if (kind == WILD)
          rank = one_in(9) ? one_of({farthest, -farthest - 1}) : between(-2, size + 1);
        index_bytes_ == 4 ? ranks_.set(window, column, int32_t(rank))
                          : ranks_.set(window, column, rank);
      }
    }
  }

  Field shared_ranks() const {
    Field ranks({wanted_}, index_bytes_);
    ranks.strides.insert(ranks.strides.begin(), counts_.size(), 0);
    return ranks;
  }

  int64_t index(Field& field, const Numbers& window, int64_t column) const {
    return index_bytes_ == 4 ? field.get<int32_t>(window, column)
                             : field.get<int64_t>(window, column);
  }

  void check(const Numbers& window) {
    std::vector<Numbers> indices;
    Numbers extents, offset(window.size()), point(window.size());
    double full = 1;
    for (size_t axis = 0; axis < window.size(); ++axis) {
      indices.push_back(setting_.indices(axis, window[axis]));
      extents.push_back(int64_t(indices.back().size())),
          full *= double(setting_.sliding[axis].size);
    }
    std::vector<std::pair<Exact, int64_t>> sorted;
    for (int64_t left = product(extents); left--; advance(offset, extents)) {
      int64_t place = 0;
      for (size_t axis = 0; axis < window.size(); ++axis) {
        point[axis] = indices[axis][offset[axis]];
        place += point[axis] * setting_.sliding[axis].place_step;
      }
      const Exact number = format_.decode(values_.at(point));
      if (!std::isnan(number.first) && (!setting_.masked || *present_.at(point)))
        sorted.push_back({number, place});
    }
    const int64_t count = int64_t(sorted.size());
    std::stable_sort(sorted.data(), sorted.data() + count,
                     [](const auto& a, const auto& b) { return a.first < b.first; });
    expect(index(counted_, window, 0) == count, "the count");
    expect(has_missing_.get<char>(window) == (double(count) < full), "the flag");
    for (int64_t column = 0; column < wanted_; ++column) {
      int64_t rank = std::max<int64_t>(index(ranks_, window, column), 0);
      if (double(count) == full) rank = std::min(rank, count - 1);
      if (rank < count) {
        expect(format_.decode(found_.at(window, column)) == sorted[rank].first, "the value");
      }
      if (!setting_.with_places) continue;
      const int64_t place = index(places_, window, column);
      expect(0 <= place && place < product(setting_.shape), "a place inside the data");
      expect(rank >= count || place == sorted[rank].second, "the place");
    }
  }

  const Format format_;
  const Setting setting_;
  const Numbers counts_;
  const int32_t index_bytes_ = one_in(2) ? 4 : 8;
  const int64_t wanted_;
  Field values_, present_, ranks_, found_, places_, has_missing_, counted_;
};

// Up to six short axes, with windows anywhere.
inline Setting any_geometry() {
  Setting setting;
  const int64_t axes = between(0, 6), longest = Numbers{1, 300, 40, 12, 6, 4, 4}[axes];
  for (int64_t axis = 0, sliding = 0; axis < axes; ++axis) {
    const int64_t length = between(1, longest);
    const bool slides = sliding < 3 && (axes < 3 || one_in(2));
    const int64_t size = slides ? between(1, one_in(4) ? 2 * length + 3 : 6) : 1;
    sliding += slides;
    if (one_in(2)) {
      setting.centred(length, size);
    } else {
      const int64_t step = one_of({1, 1, 2, 3, size, size + 1, 100});
      const int64_t first = one_in(9) ? between(-5000, 5000) : between(-size - 2, length / 2);
      setting.axis(length, size, step, first, one_in(50) ? 0 : between(1, length / step + 2));
    }
  }
  return setting;
}

// Enough windows for a circuit to pay, on either side of the sizes where it stops paying.
inline std::vector<Setting> usual_shapes() {
  const auto small = [] { return between(2, 7); };
  const auto step = [] { return one_of({1, 1, 1, 2, 3}); };
  const int64_t pooled = one_of({4, 30, 200, 2100});
  return {
      Setting().centred(between(2000, 9000), between(1, 12), step()),
      Setting().centred(between(9000, 20000), one_of({16, 31, 64, 127, 128, 300}), step()),
      Setting().centred(6000, one_of({700, 2048, 2049, 5000})),
      Setting().centred(20000, pooled, pooled + one_of({-2, 0, 0, 1, 64, 65, 900})),
      Setting().centred(between(20, 60), between(2, 33), step()).centred(between(250, 300), 1),
      Setting().centred(between(250, 600), 1).centred(between(5, 20), small(), step()),
      Setting()
          .centred(between(20, 40), small(), step())
          .centred(between(250, 600), small(), step()),
      Setting().centred(between(30, 60), between(2, 24)).centred(between(60, 150), between(2, 24)),
      Setting()
          .centred(20, small())
          .centred(between(90, 300), small(), step())
          .centred(between(2, 4), 1),
      Setting().centred(9, small()).centred(9, small(), step()).centred(between(60, 200), small()),
      Setting()
          .centred(between(4, 20), 3)
          .centred(between(260, 300), 3)
          .centred(between(1, 3), 1)
          .wanting(MEDIAN),
      Setting().centred(3, 1).centred(30, small()).centred(4, 1).centred(40, 1),
  };
}

// Windows that are too large to be sorted whole, and calls that are cut into parts.
inline std::vector<Setting> large_shapes() {
  std::vector<Setting> all{
      Setting().axis(90000, between(50000, 90000), one_of({1, 3}), -20000, 15000),
      Setting().axis(250000, 230000, 1, -100, 300),
      Setting().axis(500, 480, 1, -9, 12).axis(500, 490, 2, -3, 2),
      Setting().centred(140000, 9).wanting(DRIFTING),
      Setting().axis(1000, 300000, 1, 0, 30).wanting(BEYOND),
  };
  all[0].with_places = true;
  all[4].edges = FRACTILE_WRAP, all[4].masked = false, all[4].pattern = RISING;
  return all;
}

inline std::vector<Setting> endless_shapes() {
  static constexpr int64_t HUGE_SIZE = 1000000000000;
  std::vector<Setting> all{
      Setting().axis(200, HUGE_SIZE, 1, 1 - HUGE_SIZE),
      Setting().axis(200, HUGE_SIZE, HUGE_SIZE / 7, 50 - 2 * HUGE_SIZE, 30),
      Setting().axis(200, HUGE_SIZE, HUGE_SIZE + 9, 50 - 2 * HUGE_SIZE, 4),
      Setting().centred(7, HUGE_SIZE).centred(8, HUGE_SIZE).axis(9, HUGE_SIZE, 1, 0),
  };
  for (Setting& setting : all) setting.edges = FRACTILE_SHRINK;
  all.push_back(Setting().axis(200, 5, HUGE_SIZE, -3 * HUGE_SIZE, 300));
  return all;
}

inline std::vector<Setting> one_for_each_algorithm() {
  return {Setting().centred(20000, 5), Setting().centred(20000, 3000),
          Setting().centred(60000, 3000, 3000), Setting().axis(250000, 230000, 1, 0, 50)};
}

inline std::atomic<int> allocations_left;

inline void check_failures(const Format& format) {
  for (Setting setting : one_for_each_algorithm()) {
    setting.ranks = int(one_of({PAIR, DRIFTING}));
    Trial trial(format, setting);
    for (const auto call : {&Trial::count, &Trial::select}) {
      expect((trial.*call)({2, 1}) == FRACTILE_CANCELLED, "a cancelled call says so");
      fractile_use_allocator(
          [](size_t size) { return --allocations_left < 0 ? nullptr : std::malloc(size); },
          std::free);
      for (int allowed = 0;; allowed += 1 + allowed / 8) {
        allocations_left = allowed;
        const FractileStatus status = (trial.*call)({2, 0});
        expect((status == FRACTILE_NO_MEMORY) == (allocations_left < 0), "lack of memory shows");
        if (status == FRACTILE_DONE) break;
      }
      fractile_use_allocator(std::malloc, std::free);
    }
  }
}

inline std::atomic<int64_t> bytes_held, most_bytes_held;

inline void check_memory(const Format& format) {
  static constexpr int64_t LENGTH = 400000, HEADER = 16;
  for (const Setting& setting :
       {Setting().centred(LENGTH, 1000).wanting(DRIFTING),
        Setting().axis(LENGTH, LENGTH, 1, -9, 9000).wanting(PAIR),
        Setting().axis(LENGTH, LENGTH / 4, 1, 0, 60000).wanting(MEDIAN),
        Setting().axis(800, 150, 1, 0, 40).centred(500, 150, 9).wanting(PAIR)}) {
    Trial trial(format, setting);
    fractile_use_allocator(
        [](size_t size) -> void* {
          const int64_t held = bytes_held += int64_t(size);
          if (held > most_bytes_held) most_bytes_held = held;
          return static_cast<char*>(std::memcpy(std::malloc(size + HEADER), &size, sizeof size)) +
                 HEADER;
        },
        [](void* memory) {
          auto* size = reinterpret_cast<size_t*>(static_cast<char*>(memory) - HEADER);
          bytes_held -= int64_t(*size), std::free(size);
        });
    trial.count({8, 0}), trial.select({8, 0});
    fractile_use_allocator(std::malloc, std::free);
    expect(bytes_held == 0 && most_bytes_held < 8 << 20, "a few megabytes for all threads");
  }
}

// Any number may come out. A sanitizer would see a write out of bounds.
inline void check_data_that_changes(const Format& format) {
  for (const Setting& setting : one_for_each_algorithm()) {
    Trial trial(format, setting);
    std::atomic<bool> done{false};
    std::thread writer([&] {
      for (int turn = 0; !done; ++turn) trial.draw_values(turn % PATTERNS);
    });
    for (int turn = 0; turn < 4; ++turn)
      expect(trial.select({2, 0}) == FRACTILE_DONE, "select ends");
    done = true;
    writer.join();
  }
}

}  // namespace window_checks

inline void check_windows() {
  using namespace window_checks;
  int turn_of_type = 0;
  for_each_type([&](auto type) {
    const Format format = Format::of(type);
    for (int turn = 0; turn < 60; ++turn) Trial(format, any_geometry()).check();
    for (const auto shapes : {usual_shapes, usual_shapes, usual_shapes, endless_shapes}) {
      for (const Setting& setting : shapes()) Trial(format, setting).check();
    }
    Trial(format, large_shapes()[turn_of_type++ % 5]).check();
  });
  const Format floats = Format::of(Plain<float>());
  check_failures(floats), check_memory(floats), check_data_that_changes(floats);
}
