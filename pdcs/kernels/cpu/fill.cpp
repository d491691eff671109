// What a Cholesky factorisation of a sparse pattern would take, without storing the factor.
//
// The order is by approximate minimum degree, after Amestoy, Davis and Duff. An eliminated node
// stays as an element, which stands for the clique of its neighbours. So memory never grows.
#include <nanobind/stl/tuple.h>
#include <nanobind/stl/vector.h>

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <utility>
#include <vector>

#include "binding.h"

namespace {

using Node = int32_t;
using Nodes = std::vector<Node>;

// Edges as compressed rows, with the nodes that its first row and its first column stand for.
using Block = std::tuple<In<Node>, In<Node>, Node, Node>;

// Times the root of the number of nodes. A node of larger degree goes last, as in Clarabel's order.
constexpr double DENSE = 15;
constexpr double STEPS_PER_POLL = 1e7;

class Elimination {
public:
    double entries = 0, flops = 0;
    double steps = 0;  // of this analysis itself

    Elimination(const std::vector<Block>& blocks, Node count) : nodes_(count), first_(count + 1, -1) {
        each_edge(blocks, [&](Node a, Node b) { ++nodes_[a].length, ++nodes_[b].length; });
        int64_t start = 0;
        for (State& node : nodes_) {
            node.start = start;
            start += std::exchange(node.length, 0);
        }

        lists_.resize(start);
        each_edge(blocks, [&](Node a, Node b) {
            lists_[nodes_[a].start + nodes_[a].length++] = b;
            lists_[nodes_[b].start + nodes_[b].length++] = a;
        });

        for (Node i = 0; i < count; ++i) {
            State& node = nodes_[i];
            node.is_dense = node.length > DENSE * std::sqrt(count);
            node.degree = std::min(node.length, count);
            if (!node.is_dense) enqueue(i);
        }
        left_ = count;
    }

    // The node stands for a dense block of the matrix, and is no column of it.
    void make_clique(Node node) {
        if (!nodes_[node].is_dense) dequeue(node);
        eliminate(node);
    }

    // Returns the length of the factor's new column, or -1 if only dense nodes are left.
    double eliminate_next() {
        while (least_ < Node(first_.size()) && first_[least_] < 0) ++least_;
        if (least_ == Node(first_.size())) return -1;

        const Node pivot = first_[least_];
        dequeue(pivot);
        const Node before = left_;
        const double below = eliminate(pivot);
        count_columns(before - left_, below);
        return below;
    }

    void finish() { count_columns(left_, 0); }

private:
    struct State {
        int64_t start;     // of its list: its elements, and then its neighbours
        int64_t seen = 0;  // the last pass that has met it
        Node length = 0, elements = 0;
        Node weight = 1;  // the nodes that it stands for; 0 once it is merged or eliminated
        Node degree;      // of an element, the weight of its members
        Node outside;     // of an element, the weight of those that are not the pivot's
        Node next, previous;
        Node members = -1;  // of an element, its place in `cliques_`
        bool is_dense;
    };

    std::vector<State> nodes_;
    Nodes lists_;
    std::vector<Nodes> cliques_;
    Nodes first_;  // of the queue for each degree
    Node least_ = 0, left_ = 0;
    int64_t pass_ = 0;

    template <class Visit>
    static void each_edge(const std::vector<Block>& blocks, Visit visit) {
        for (const auto& [starts, columns, first_row, first_column] : blocks)
            for (Node row = 0; row + 1 < Node(starts.size()); ++row)
                for (Node k = starts.data()[row]; k < starts.data()[row + 1]; ++k) {
                    const Node a = first_row + row, b = first_column + columns.data()[k];
                    if (a > b) visit(a, b);
                }
    }

    // Consecutive columns that are dense among themselves, with so many entries below them.
    void count_columns(double width, double below) {
        entries += width * (below + (width + 1) / 2);
        flops += (std::pow(below + width, 3) - std::pow(below, 3)) / 3;
    }

    void enqueue(Node i) {
        State& node = nodes_[i];
        node.previous = -1;
        node.next = std::exchange(first_[node.degree], i);
        if (node.next >= 0) nodes_[node.next].previous = i;
        least_ = std::min(least_, node.degree);
    }

    void dequeue(Node i) {
        const State& node = nodes_[i];
        (node.previous < 0 ? first_[node.degree] : nodes_[node.previous].next) = node.next;
        if (node.next >= 0) nodes_[node.next].previous = node.previous;
    }

    void absorb(State& element) {
        Nodes().swap(cliques_[element.members]);
        element.members = -1;
    }

    // Turns the pivot into an element. Returns the weight of its members.
    double eliminate(Node pivot) {
        left_ -= std::exchange(nodes_[pivot].weight, 0);
        Nodes members = neighbours_of(pivot);
        const auto dense = std::partition(members.begin(), members.end(),
                                          [&](Node i) { return !nodes_[i].is_dense; });
        const Nodes sparse(members.begin(), dense);

        for (Node i : sparse) {
            dequeue(i);
            measure_elements_of(nodes_[i]);
        }
        std::vector<std::pair<uint64_t, Node>> hashes;
        for (Node i : sparse) hashes.emplace_back(prune(nodes_[i], pivot), i);
        merge_twins(hashes);

        Node weight = 0;
        for (Node i : sparse) weight += nodes_[i].weight;
        for (Node i : sparse) {
            State& node = nodes_[i];
            if (!node.weight) continue;
            node.degree = Node(std::min<int64_t>(int64_t(node.degree) + weight, left_)) - node.weight;
            enqueue(i);
        }

        const double below = weight + double(members.end() - dense);
        nodes_[pivot].degree = weight;
        nodes_[pivot].members = Node(cliques_.size());
        cliques_.push_back(std::move(members));
        return below;
    }

    // Marks them as seen. The pivot's elements are absorbed, as the new one covers them.
    Nodes neighbours_of(Node pivot) {
        Nodes found;
        ++pass_;
        const auto meet = [&](Node i) {
            if (nodes_[i].weight && std::exchange(nodes_[i].seen, pass_) != pass_) found.push_back(i);
            ++steps;
        };

        const State& node = nodes_[pivot];
        for (Node k = 0; k < node.length; ++k) {
            const Node other = lists_[node.start + k];
            if (nodes_[other].members < 0) {
                meet(other);
                continue;
            }
            for (Node i : cliques_[nodes_[other].members]) meet(i);
            absorb(nodes_[other]);
        }
        return found;
    }

    void measure_elements_of(const State& node) {
        for (Node k = 0; k < node.elements; ++k) {
            State& element = nodes_[lists_[node.start + k]];
            if (std::exchange(element.seen, pass_) != pass_) element.outside = element.degree;
            element.outside -= node.weight;
        }
    }

    // Drops from a member's list what the pivot's element covers, and adds that element.
    // Leaves its degree outside the element, and returns a hash of its list.
    uint64_t prune(State& node, Node pivot) {
        Node* list = &lists_[node.start];
        Node kept = 0, elements = 0;
        uint64_t hash = 0;
        int64_t degree = 0;
        for (Node k = 0; k < node.length; ++k) {
            const State& other = nodes_[list[k]];
            const bool is_element = k < node.elements;
            if (is_element ? other.members < 0 : !other.weight || other.seen == pass_) continue;

            degree += is_element ? other.outside : other.is_dense ? 0 : other.weight;
            hash += uint64_t(list[k] + 1) * uint64_t(list[k] + 1);
            elements += is_element;
            list[kept++] = list[k];
        }
        steps += node.length;

        // There is room, as the pivot or one of its elements has been dropped.
        list[kept] = list[elements];
        list[elements] = pivot;
        node.length = kept + 1, node.elements = elements + 1;
        node.degree = Node(std::min<int64_t>(degree, left_));
        return hash;
    }

    // Nodes with the same list will be eliminated together, so one can stand for all.
    void merge_twins(std::vector<std::pair<uint64_t, Node>>& hashes) {
        std::sort(hashes.begin(), hashes.end());
        for (size_t first = 0, k = 1; k < hashes.size(); ++k) {
            State &kept = nodes_[hashes[first].second], &twin = nodes_[hashes[k].second];
            if (hashes[first].first == hashes[k].first && have_same_list(kept, twin))
                kept.weight += std::exchange(twin.weight, 0);
            else
                first = k;
        }
    }

    bool have_same_list(const State& a, const State& b) {
        if (a.length != b.length) return false;
        ++pass_;
        for (Node k = 0; k < a.length; ++k) nodes_[lists_[a.start + k]].seen = pass_;
        for (Node k = 0; k < b.length; ++k)
            if (nodes_[lists_[b.start + k]].seen != pass_) return false;
        return true;
    }
};

// The factor's entries and its flops, and whether they are complete. If not, they are lower bounds.
// The last `cliques` nodes only join their neighbours into dense blocks.
std::tuple<double, double, bool> count_fill(const std::vector<Block>& blocks, Node nodes, Node cliques,
                                            double most_steps, Poll poll) {
    Elimination order(blocks, nodes);
    for (Node node = nodes - cliques; node < nodes; ++node) order.make_clique(node);

    double next_poll = STEPS_PER_POLL;
    for (double below; (below = order.eliminate_next()) >= 0;) {
        if (order.steps > most_steps)
            return {order.entries + below * below / 2, order.flops + std::pow(below, 3) / 3, false};
        if (poll && order.steps > next_poll) {
            next_poll += STEPS_PER_POLL;
            poll();
        }
    }
    order.finish();
    return {order.entries, order.flops, true};
}

}  // namespace

void define_fill(nb::module_& module) { define_exact(module, "count_fill", count_fill); }
