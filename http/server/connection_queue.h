// Connections in order of their deadlines, with a count of how many each client has.
#pragma once

#include <list>
#include <map>
#include <set>

#include "http/address.h"

namespace http {

class Connection;

class ConnectionQueue {
 public:
  struct Entry {
    std::shared_ptr<Connection> connection;
    Address::Holder holder;
  };
  using Place = std::list<Entry>::iterator;

  const std::list<Entry>& entries() const { return entries_; }
  std::size_t size() const { return entries_.size(); }
  bool empty() const { return entries_.empty(); }
  Connection& front() const { return *entries_.front().connection; }
  /// The first of those from the client that has most, so that a flood pushes out only its own.
  Connection& most_expendable() const;

  Place push_back(std::shared_ptr<Connection> connection, const Address& client);
  /// Moves an entry of `from`, which may be this queue, to the end. Its place stays valid.
  void move_back(ConnectionQueue& from, Place place);

 private:
  void count(const Address::Holder& holder, int step);

  std::list<Entry> entries_;
  std::map<Address::Holder, int> counts_;
  std::set<std::pair<int, Address::Holder>> ranking_;
};

}  // namespace http
