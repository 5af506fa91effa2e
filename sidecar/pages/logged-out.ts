import type { Services } from "../services.js";
import { type Html, html } from "./html.js";
import { page } from "./layout.js";

export const loggedOutPage = (services: Services): Html =>
  page(services, "You are logged out", html`<p><a href="/.mauth/login">Log in again</a></p>`);
