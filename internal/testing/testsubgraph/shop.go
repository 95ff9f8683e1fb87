package testsubgraph

import (
	"errors"
	"fmt"
	"strconv"
)

// ShopSubgraphs returns the schemas of a shop's four subgraphs, by name. Composed, they make ShopSchema.
func ShopSubgraphs() map[string]string {
	return map[string]string{
		"people": Link + `
			type Query { user(id: ID!): User  users(first: Int = 3): [User!]!  featured: Shelf @shareable }
			type Shelf { title: String! }
			type User @key(fields: "id") {
				id: ID!  name: String! @shareable  role: Role  nickname: String  motto: String  root: Query
			}
			enum Role { GUEST STAFF }`,
		"catalog": Link + `
			type Query { products(first: Int = 4): [Product]!  search: [Found!]!  featured: Shelf @shareable }
			type Shelf { products: [Product!] }
			union Found = Book | Film | User
			interface Product @key(fields: "id") {
				id: ID!  title: String!  maker: User  price(currency: String = "EUR"): Int
			}
			type Book implements Product @key(fields: "id") @key(fields: "sku") {
				id: ID!  sku: String!  title: String!  maker: User  price(currency: String = "EUR"): Int
				size: Size  sequel: Book  code: String! @shareable
			}
			type Film implements Product @key(fields: "id") {
				id: ID!  title: String!  maker: User!  price(currency: String = "EUR"): Int  rating: Int!  code: String
			}
			type Size @shareable { weight: Int  pages: Int @inaccessible }
			type User @key(fields: "id", resolvable: false) { id: ID! }`,
		"reviews": Link + `
			type Query { reviews: [Review!] }
			type Review { stars: Int!  author: User @provides(fields: "name")  product: Product  flaky: String }
			type Product @key(fields: "id") @interfaceObject {
				id: ID!  reviews: [Review!]!  title: String! @external  headline: String @requires(fields: "title")
			}
			type User @key(fields: "id") {
				id: ID!  name: String! @external  reviews: [Review!]!  motto: String @override(from: "people")
			}`,
		"stock": Link + `
			type Query { cheapest: Book }
			type Book @key(fields: "sku") {
				sku: String!  code: String @shareable  stock: Int
				size: Size @external  price(currency: String = "EUR"): Int @external
				shipping: String @requires(fields: "size { weight pages } price(currency: \"USD\")")
				tax: String @requires(fields: "price")
			}
			type Size @shareable { weight: Int  pages: Int }`,
	}
}

// ShopSchema is the shop's whole schema, as a single server without federation would have it.
const ShopSchema = `
	type Query {
		user(id: ID!): User  users(first: Int = 3): [User!]!  featured: Shelf  products(first: Int = 4): [Product]!
		search: [Found!]!  reviews: [Review!]  cheapest: Book
	}
	type Shelf { title: String!  products: [Product!] }
	type User { id: ID!  name: String!  role: Role  nickname: String  motto: String  root: Query  reviews: [Review!]! }
	enum Role { GUEST STAFF }
	union Found = Book | Film | User
	interface Product {
		id: ID!  title: String!  maker: User  price(currency: String = "EUR"): Int
		reviews: [Review!]!  headline: String
	}
	type Book implements Product {
		id: ID!  sku: String!  title: String!  maker: User  price(currency: String = "EUR"): Int
		size: Size  sequel: Book  code: String  reviews: [Review!]!  headline: String
		stock: Int  shipping: String  tax: String
	}
	type Film implements Product {
		id: ID!  title: String!  maker: User!  price(currency: String = "EUR"): Int
		rating: Int!  code: String  reviews: [Review!]!  headline: String
	}
	type Size { weight: Int }
	type Review { stars: Int!  author: User  product: Product  flaky: String }`

// Shop returns the data for the shop's schemas: users, products and reviews. size is the number of users, and there are
// twice as many products. A few fields hold errors, so that tests see failures too.
func Shop(size int) World {
	root := Object{"__typename": "Query"}
	world := World{Root: root}
	var users, products, reviews []any
	for i := range size {
		user := newUser(i, root)
		users = append(users, user)
		world.Entities = append(world.Entities, user)
	}
	for i := range 2 * size {
		product := newProduct(i, users[i%size])
		for j := range i % 3 {
			author := users[(i+j)%size].(Object)
			review := addReview(product, author, 1+(i+j)%5)
			if j == 1 {
				review["flaky"] = errors.New("flaky")
			}
			reviews = append(reviews, review)
		}
		if i >= 2 {
			product["sequel"] = products[i-2]
		}
		products = append(products, product)
		world.Entities = append(world.Entities, product)
	}

	root["user"] = findByID(users)
	root["users"] = firstOf(users)
	root["products"] = firstOf(products)
	root["reviews"] = reviews
	root["cheapest"] = products[0]
	root["search"] = []any{products[1], users[1], products[2]}
	root["featured"] = Object{"__typename": "Shelf", "title": "New", "products": products[:2]}
	return world
}

// findByID returns a resolver that finds the object whose id equals the argument "id".
func findByID(objects []any) Resolver {
	return func(_ Object, arguments map[string]any) any {
		for _, object := range objects {
			if object.(Object)["id"] == arguments["id"] {
				return object
			}
		}
		return nil
	}
}

// firstOf returns a resolver that cuts a list to the length given by the argument "first". A null counts as 0.
func firstOf(list []any) Resolver {
	return func(_ Object, arguments map[string]any) any {
		count, _ := strconv.Atoi(fmt.Sprint(arguments["first"]))
		return list[:min(count, len(list))]
	}
}

func newUser(i int, root Object) Object {
	user := Object{
		"__typename": "User",
		"id":         fmt.Sprint("u", i),
		"name":       fmt.Sprint("User ", i),
		"role":       []any{"GUEST", "STAFF", nil}[i%3],
		"nickname":   fmt.Sprint("\"é\n", i), // needs escaping in JSON
		"motto":      "m",
		"root":       root,
		"reviews":    []any{},
	}
	if i == 1 {
		user["nickname"] = errors.New("no nickname")
	}
	return user
}

// addReview adds a new review to both its product and its author, and returns it.
func addReview(product, author Object, stars int) Object {
	review := Object{"__typename": "Review", "stars": stars, "author": author, "product": product, "flaky": "fine"}
	author["reviews"] = append(author["reviews"].([]any), review)
	product["reviews"] = append(product["reviews"].([]any), review)
	return review
}

// newProduct returns a book if i is even, and a film if it is odd.
func newProduct(i int, maker any) Object {
	product := Object{
		"__typename":  []string{"Book", "Film"}[i%2],
		"__interface": "Product",
		"id":          fmt.Sprint("p", i),
		"sku":         fmt.Sprint("s", i),
		"title":       fmt.Sprint("Title ", i),
		"code":        "c",
		"maker":       maker,
		"size":        Object{"__typename": "Size", "weight": i, "pages": 10 * i},
		"stock":       i,
		"rating":      i,
		"reviews":     []any{},
		"price": func(_ Object, arguments map[string]any) any {
			return i + map[any]int{"EUR": 100, "USD": 200}[arguments["currency"]]
		},
		"headline": func(source Object, _ map[string]any) any { return fmt.Sprint(source["title"], "!") },
		"tax":      func(source Object, _ map[string]any) any { return fmt.Sprint("on ", priceOf(source, "EUR")) },
		"shipping": func(source Object, _ map[string]any) any {
			size, _ := source["size"].(Object)
			return fmt.Sprint(size["weight"], size["pages"], priceOf(source, "USD"))
		},
	}
	if i == 3 {
		product["rating"] = errors.New("not rated")
	}
	return product
}

// priceOf returns a product's price. source is either the product, whose price is a resolver, or a representation
// from the gateway, whose price is already a number.
func priceOf(source Object, currency string) any {
	if resolver, ok := source["price"].(Resolver); ok {
		return resolver(source, map[string]any{"currency": currency})
	}
	return source["price"]
}
