// Boost's r_c_shortest_paths on a problem from standard input. Prints the seconds of the search and the optimum.
//
// Input: vertices, arcs, origin, destination, width; `width` limits; then for each arc its ends and `width` numbers.
// The model `sums` has a cost and limited sums. The model `crew` has the components of master/crew/monoid.py, and
// each arc ends with the two times of a rest and the time at its head.
#include <algorithm>
#include <array>
#include <boost/graph/adjacency_list.hpp>
#include <boost/graph/r_c_shortest_paths.hpp>
#include <chrono>
#include <cmath>
#include <iostream>
#include <string>

struct Arc { int number; std::array<double, 12> x; };
using Graph = boost::adjacency_list<boost::vecS, boost::vecS, boost::directedS, boost::no_property, Arc>;
using Edge = Graph::edge_descriptor;
std::array<double, 12> limit;

template <int Width> struct Label {
  double rank = 0;  // Boost extends the least label first
  std::array<double, Width> x{};
  bool operator<(const Label& other) const { return rank != other.rank ? rank < other.rank : x < other.x; }
  bool operator==(const Label& other) const { return x == other.x; }
};

template <int Width> bool dominates(const Label<Width>& a, const Label<Width>& b) {
  for (int j = 0; j < Width; ++j)
    if (a.x[j] > b.x[j]) return false;
  return true;
}

template <int Width> bool add(const Graph& graph, Label<Width>& out, const Label<Width>& in, Edge edge) {
  bool fits = true;
  for (int j = 0; j < Width; ++j) fits &= (out.x[j] = in.x[j] + graph[edge].x[j]) <= limit[j];
  out.rank = out.x[1];  // a resource only grows, so few labels are extended in vain
  return fits;
}

enum { BySpan, ByGuarantee, ByWork, Span, Rests, DutySpan, DutyWork, DutyLegs, OffFrom, OffUntil, Now };

bool fly(const Graph& graph, Label<8>& out, const Label<8>& in, Edge edge) {
  const auto& arc = graph[edge].x;
  const bool off = arc[OffFrom] > 0;
  const double closed = std::max(in.x[ByGuarantee], in.x[ByWork]);
  for (int j = 0; j < 8; ++j) out.x[j] = in.x[j] + arc[j];
  out.x[ByWork] = (off ? closed : in.x[ByWork]) + arc[ByWork];
  out.x[ByGuarantee] = std::max(closed + arc[ByGuarantee], out.x[ByWork]);
  if (off) out.x[DutySpan] = -arc[OffUntil], out.x[DutyWork] = out.x[DutyLegs] = 0;
  out.rank = boost::target(edge, graph);  // vertices are in topological order
  return out.x[Span] + arc[Now] <= limit[Span] && out.x[Rests] <= limit[Rests] &&
         out.x[DutySpan] + arc[Now] <= limit[DutySpan] && out.x[DutyWork] <= limit[DutyWork] &&
         out.x[DutyLegs] <= limit[DutyLegs];
}

template <int Width, class Extend> void solve(const Graph& graph, int origin, int destination, int branches, Extend extend) {
  std::vector<std::vector<Edge>> paths;
  std::vector<Label<Width>> ends;
  const auto started = std::chrono::steady_clock::now();
  boost::r_c_shortest_paths(graph, get(boost::vertex_index, graph), get(&Arc::number, graph), origin, destination,
                            paths, ends, Label<Width>{}, extend,
                            [](const Label<Width>& a, const Label<Width>& b) { return dominates(a, b); });
  const std::chrono::duration<double> seconds = std::chrono::steady_clock::now() - started;
  double best = INFINITY;
  for (const auto& end : ends) best = std::min(best, *std::max_element(end.x.begin(), end.x.begin() + branches));
  std::cout.precision(15);
  std::cout << seconds.count() << ' ' << best << '\n';
}

int main(int, char** arguments) {
  int vertices, arcs, origin, destination, width;
  std::cin >> vertices >> arcs >> origin >> destination >> width;
  limit.fill(INFINITY);
  for (int j = 0; j < width; ++j) std::cin >> limit[j];
  Graph graph(vertices);
  for (int number = 0, tail, head; number < arcs; ++number) {
    Arc arc{number, {}};
    std::cin >> tail >> head;
    for (int j = 0; j < width; ++j) std::cin >> arc.x[j];
    boost::add_edge(tail, head, arc, graph);
  }
  if (std::string(arguments[1]) == "crew") solve<8>(graph, origin, destination, 3, fly);
  else if (width <= 2) solve<2>(graph, origin, destination, 1, add<2>);
  else if (width <= 4) solve<4>(graph, origin, destination, 1, add<4>);
  else solve<11>(graph, origin, destination, 1, add<11>);
}
