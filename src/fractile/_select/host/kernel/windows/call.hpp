// The windows of a call, whatever its axes, and sharing their tiles among threads.
#pragma once

#include <functional>

#include "../team.hpp"
#include "tile.hpp"

namespace fractile::windows {

// A tile holds a few of the axes. The call repeats it along the others, which are batch axes.
class Call {
 public:
  explicit Call(const Tile& tile) : whole_(tile) {}

  Call(const FractileWindows& windows, int64_t wanted, std::array<FractileArray, ARRAYS> arrays) {
    whole_.format = windows.data.format, whole_.index_bytes = windows.data.index_bytes;
    whole_.wanted = wanted;
    for (int role = 0; role < ARRAYS; ++role) {
      whole_.data[role] = arrays[role].data;
      if (role >= RANKS && role != HAS_MISSING && arrays[role].data)
        whole_.column_strides[role] = arrays[role].strides[windows.data.axes];
    }
    int free = AXES;
    for (int64_t number = windows.data.axes; number--;) {
      const auto [size, first, step, count, place_step] = windows.sliding[number];
      Axis axis{windows.data.shape[number], size, first, count > 1 ? step : 1, count};
      axis.place_step = arrays[PLACES].data ? place_step : 0, axis.edges = windows.edges;
      for (int role = 0; role < ARRAYS; ++role) {
        if (arrays[role].data) axis.strides[role] = arrays[role].strides[number];
      }
      if (size > 1) {
        whole_.axes[--free] = without_idle_ends(axis);
      } else if (outer_.empty() || !join(outer_.back(), axis)) {
        outer_.push_back(axis);
      }
    }
    // Vectors may run along the finest batch axis, or else along the longest.
    const auto fineness = [](const Axis& axis) {
      return std::pair(axis.count > 1, -std::abs(axis.strides[VALUES]));
    };
    for (bool is_first = true; free > 0 && !outer_.empty(); is_first = false) {
      const auto best = std::max_element(outer_.begin(), outer_.end(), [&](auto& a, auto& b) {
        return is_first ? fineness(a) < fineness(b) : a.count < b.count;
      });
      whole_.axes[--free] = *best;
      outer_.erase(best);
    }
  }

  // At the start of the other axes.
  const Tile& whole() const { return whole_; }

  int64_t tiles(const Point& shape) const {
    int64_t count = 1;
    for (int axis = 0; axis < AXES; ++axis) count *= pieces(whole_.axes[axis].count, shape[axis]);
    for (const Axis& axis : outer_) count *= axis.count;
    return count;
  }

  double windows() const { return double(tiles(ONES)); }

  bool shares_ranks() const {
    const auto shares = [](const Axis& axis) { return axis.count == 1 || !axis.strides[RANKS]; };
    return std::all_of(whole_.axes.begin(), whole_.axes.end(), shares) &&
           std::all_of(outer_.begin(), outer_.end(), shares);
  }

  // As with the channels of an image, a short batch axis may lie within that of a short window.
  // Away from the edges, the two then make one long batch axis for vectors to run along, beside an
  // axis with a single window. Returns that part of the call and its edges, or else the whole.
  Buffer<Call> with_channels_joined() const {
    Buffer<Call> parts(1, *this);
    const int finest = whole_.finest();
    Axis channels = whole_.axes[finest];
    for (int number = 0; number < AXES && channels.size == 1 && channels.count <= 16; ++number) {
      const Axis& axis = whole_.axes[number];
      const auto [first, stop] = axis.inside();
      Axis pixels = axis;
      pixels.first = 0, pixels.length = pixels.count = stop - first;
      if (axis.size == 1 || axis.size > 9 || pixels.count < 64 || !join(channels, pixels)) continue;
      const auto part = [&](int64_t from, int64_t to) {
        return whole_.part(with({}, number, from), with(whole_.counts(), number, to - from));
      };
      Tile& middle = parts[0].whole_ = part(first, stop);
      middle.move_origin(axis, axis.first + first);
      middle.axes[finest] = channels;
      Axis& window = middle.axes[number];
      window.first = 0, window.count = 1, window.length = axis.size;
      if (first > 0) parts.emplace_back(*this).whole_ = part(0, first);
      if (stop < axis.count) parts.emplace_back(*this).whole_ = part(stop, axis.count);
      break;
    }
    return parts;
  }

  // Fetches a thread's next tile, if one is left.
  using NextTile = std::function<bool(Tile&)>;

  // Each of up to so many `threads` calls `work` once. Tiles have at most that `shape`.
  void share(const Point& shape, int64_t threads, const Team& team,
             const std::function<void(const NextTile&)>& work) const {
    const int64_t count = tiles(shape), per_task = pieces(count, 16 * threads);
    Team::Tasks tasks(pieces(count, per_task), team);
    team.share(std::min(threads, count), [&](Team::Tasks&) {
      int64_t task = 0, number = 0, stop = 0;
      const auto next = [&](Tile& next_tile) {
        team.stop_if_cancelled();
        if (number == stop) {
          if (!tasks.next(task)) return false;
          number = task * per_task, stop = std::min(number + per_task, count);
        }
        return next_tile = tile(number++, shape), true;
      };
      work(std::cref(next));
    });
  }

 private:
  // Of the positions that are outside for every window, one at each end is enough.
  static Axis without_idle_ends(Axis axis) {
    if (axis.edges != FRACTILE_SHRINK) return axis;
    const int64_t last = axis.first + (axis.count - 1) * axis.step;
    const int64_t before = std::clamp<int64_t>(-1 - last, 0, axis.size - 1);
    axis.first += before, axis.size -= before;
    axis.size -= std::clamp<int64_t>(axis.first + axis.size - axis.length - 1, 0, axis.size - 1);
    return axis;
  }

  // Makes one batch axis of two, if the `outer` continues the `inner` in every array.
  static bool join(Axis& inner, const Axis& outer) {
    const auto is_whole = [](const Axis& axis) {
      return axis.first == 0 && axis.step == 1 && axis.count == axis.length;
    };
    bool continues = is_whole(inner) && is_whole(outer);
    continues &= outer.place_step == inner.place_step * inner.length;
    for (int role = 0; role < ARRAYS; ++role) {
      continues &= outer.strides[role] == inner.strides[role] * inner.length;
    }
    if (continues) inner.count = inner.length *= outer.length;
    return continues;
  }

  // Tiles that share cache lines follow each other.
  Tile tile(int64_t number, const Point& shape) const {
    const auto next_digit = [&](int64_t radix) {
      return radix == 1 ? 0 : std::exchange(number, number / radix) % radix;
    };
    Point window;
    for (int turn = 0, finest = whole_.finest(); turn < AXES; ++turn) {
      const int axis = (finest + AXES - turn) % AXES;
      window[axis] = next_digit(pieces(whole_.axes[axis].count, shape[axis])) * shape[axis];
    }
    Tile tile = whole_.part(window, shape);
    for (const Axis& axis : outer_) {
      const int64_t result = next_digit(axis.count);
      int64_t index = axis.piece_from(axis.first + result * axis.step).index;
      if (index == OUTSIDE) index = tile.axes[0].length = 0;  // so that nothing is inside
      tile.move_origin(axis, index);
      for (int role = RANKS; role < ARRAYS; ++role) tile.data[role] += result * axis.strides[role];
    }
    return tile;
  }

  Tile whole_;
  Buffer<Axis> outer_;
};

}  // namespace fractile::windows
